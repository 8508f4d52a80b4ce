import type { Command } from 'commander';
import { examples } from './support/flags.ts';

export function serve(program: Command): void {
  program
    .command('serve')
    .description('start the service, with settings from the environment and ./.env')
    .addHelpText('after', examples('sealwire serve', 'PORT=3000 sealwire serve'))
    .action(async () => {
      await import('../main.ts');
    });
}
