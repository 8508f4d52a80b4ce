import type { Command } from 'commander';
import { FILE_HELP, printDescription } from './describe/print-description.ts';
import { examples } from './support/flags.ts';

export function openapi(program: Command): void {
  program
    .command('openapi')
    .description('print the OpenAPI document of your App')
    .argument('<file>', FILE_HELP)
    .addHelpText('after', examples('sealwire openapi src/app.ts > openapi.json'))
    .action((file: string) => printDescription('openapi', file));
}
