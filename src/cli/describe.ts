// The commands that print a description of the user's App.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Command } from 'commander';
import { fileError, UsageError } from './support/failures.ts';
import { examples } from './support/flags.ts';
import { writeOutput } from './support/output.ts';

export type Kind = 'openapi' | 'postman';
/** What the child process sends back. */
export type Outcome = { text: string } | { failure: string };

const FILE_HELP = 'a JavaScript or TypeScript module whose default export is the App';

const STANDARD_ERROR = 2;

function requireFile(file: string): void {
  let isDirectory: boolean;
  try {
    isDirectory = statSync(file).isDirectory();
  } catch (error) {
    throw fileError('read', file, error);
  }
  if (isDirectory)
    throw new UsageError(`${file} is a folder: name the module that exports the App`);
}

/** The URL of tsx, if the module at `importer` could import it. */
function findTsx(importer: string): string | undefined {
  try {
    return pathToFileURL(createRequire(importer).resolve('tsx')).href;
  } catch {
    return undefined;
  }
}

/** Node's arguments for loading the file. tsx comes first, because it reads more than Node does. */
function loaderFor(file: string): string[] {
  if (!/\.[cm]?tsx?$/.test(file)) return [];
  const tsx = findTsx(resolve(file)) ?? findTsx(import.meta.url);
  if (tsx) return ['--import', tsx];
  if ((process.features as { typescript?: unknown }).typescript) return [];
  throw new UsageError(
    `This Node cannot run TypeScript: install tsx (npm install -D tsx), or name the built file in place of ${file}`,
  );
}

/**
 * The file runs in a process of its own, whose standard output is our standard error. So nothing
 * that it logs, by whatever means, can get into the document.
 */
async function printDescription(kind: Kind, file: string): Promise<void> {
  requireFile(file);
  const child = fork(new URL('describe/child.js', import.meta.url), [kind, file], {
    execArgv: [...process.execArgv, ...loaderFor(file)],
    stdio: ['ignore', STANDARD_ERROR, STANDARD_ERROR, 'ipc'],
  });
  let outcome: Outcome = { failure: `${file} ended before it gave an App` };
  child.on('message', (message) => {
    // The file may send messages too, such as the "ready" that process managers wait for.
    outcome = (Object(message) as { outcome?: Outcome }).outcome ?? outcome;
  });
  await once(child, 'close');
  await print(outcome);
}

function print(outcome: Outcome): Promise<void> {
  if ('failure' in outcome) throw new Error(outcome.failure);
  return writeOutput(undefined, [Buffer.from(outcome.text)]);
}

export function openapi(program: Command): void {
  program
    .command('openapi')
    .description('print the OpenAPI document of your App')
    .argument('<file>', FILE_HELP)
    .addHelpText('after', examples('sealwire openapi src/app.ts > openapi.json'))
    .action((file: string) => printDescription('openapi', file));
}

export function postman(program: Command): void {
  program
    .command('postman')
    .description('print the Postman collection of your App')
    .argument('<file>', FILE_HELP)
    .addHelpText('after', examples('sealwire postman src/app.ts > collection.json'))
    .action((file: string) => printDescription('postman', file));
}
