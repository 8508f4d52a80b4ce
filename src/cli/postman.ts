import type { Command } from 'commander';
import { FILE_HELP, printDescription } from './describe/print-description.ts';
import { examples } from './support/flags.ts';

export function postman(program: Command): void {
  program
    .command('postman')
    .description('print the Postman collection of your App')
    .argument('<file>', FILE_HELP)
    .addHelpText('after', examples('sealwire postman src/app.ts > collection.json'))
    .action((file: string) => printDescription('postman', file));
}
