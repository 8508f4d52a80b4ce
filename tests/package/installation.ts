import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { version } from '../../src/lib/version.ts';
import { onCleanup, scratchDirectory } from '../support/cleanup.ts';
import { fileNameIn } from '../manual/project.ts';
import { allBlocks } from '../support/manual.ts';
import { launch } from '../support/process.ts';

export const INSTALL_MS = 300_000;
/** The versions that users' projects are tried with. */
export const VITE = 'vite@8.4.5';
export const TYPESCRIPT_5 = 'typescript@5.9.3';

export const archiveOf = (name) => resolve(process.env.ARCHIVES, `${name}-${version}.tgz`);
/** One of this checkout's own tools. */
export const tool = (name) => resolve('node_modules/.bin', name);

/** A user's environment: without what `npm run` and Jest add about this checkout. */
const USER_ENV = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(npm_|JEST_|NODE_ENV|INIT_CWD)/.test(name)),
  ),
  PATH: process.env.PATH.replace(/[^:]*node_modules\/\.bin:/g, ''),
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
};

/** In a process group, because a signal to npm or npx does not reach the command. */
export function start(script, cwd, env = {}) {
  const run = launch('sh', ['-ec', script], { cwd, env: { ...USER_ENV, ...env }, detached: true });
  onCleanup(() => run.isOver || process.kill(-run.child.pid, 'SIGKILL'));
  return run;
}

/** Gives all that the script printed, and throws if it failed. */
export async function shell(script, cwd, env) {
  const run = start(script, cwd, env);
  if ((await run.exited) !== 0) throw new Error(`${script}\n${run.stdout}${run.stderr}`);
  return run.stdout + run.stderr;
}

/** A new project with these dependencies, and with the files of one folder beside this file. */
export async function install(specs, files) {
  const folder = scratchDirectory();
  writeFileSync(join(folder, 'package.json'), '{}');
  await shell(`npm install --ignore-scripts '${specs.join("' '")}'`, folder);
  if (files) cpSync(new URL(files, import.meta.url), folder, { recursive: true });
  return folder;
}

export function save(folder, name, text) {
  mkdirSync(dirname(join(folder, name)), { recursive: true });
  writeFileSync(join(folder, name), text);
}

/** The example on a page of the manual that names this file in its first line. */
export function example(page, name) {
  const names = ({ code }) => fileNameIn(code) === name || code.startsWith(`<!-- ${name} -->`);
  return allBlocks(page).find(names).code;
}
