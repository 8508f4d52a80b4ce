import type { Command } from 'commander';
import { createProject } from './new/create-project.ts';
import { examples } from './support/flags.ts';

const NEXT_STEPS = `
  npm install
  npm test
  npm run dev

The service's private key is in .env, which git ignores. README.md says what each file is for.`;

export function newProject(program: Command): void {
  program
    .command('new')
    .description('start a project: one controller, its test, fresh keys and a Dockerfile')
    .argument('<dir>', 'a folder that is empty, or not there yet')
    .addHelpText('after', examples('sealwire new shop', 'sealwire new .'))
    .action(async (folder: string) => {
      await createProject(folder);
      console.error(`Made a project in ${folder}. In that folder, run:\n${NEXT_STEPS}`);
    });
}
