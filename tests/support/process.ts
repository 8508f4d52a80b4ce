import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { resolve } from 'node:path';
import { onCleanup, scratchDirectory } from './cleanup.ts';
import { parseLines, TEST_SETTINGS } from './service.ts';
import { until } from './until.ts';

export const MAIN = resolve('dist/main.js');
export const CLI = resolve('dist/cli/main.js');

export function launch(command, args, { env = {}, cwd = scratchDirectory(), ...options } = {}) {
  const child = spawn(command, args, { cwd, env: { PATH: process.env.PATH, ...env }, ...options });
  const run = { child, cwd, stdout: '', stderr: '', isOver: false };
  child.stdout?.setEncoding('utf8').on('data', (text) => (run.stdout += text));
  child.stderr?.setEncoding('utf8').on('data', (text) => (run.stderr += text));
  run.exited = once(child, 'close').then(([code, signal]) => {
    run.isOver = true;
    return code ?? signal;
  });
  onCleanup(() => child.kill('SIGKILL'));
  return run;
}

/** Runs Node to its end. */
export async function runNode(args, { input, ...options } = {}) {
  const run = launch(process.execPath, args, options);
  run.child.stdin.end(input);
  return { code: await run.exited, stdout: run.stdout, stderr: run.stderr };
}

/** Adds the service's address to a process, once it has logged that it listens. */
export async function listening(run) {
  const logs = () => parseLines(run.stdout.slice(run.stdout.indexOf('{"level"')));
  const { port, metricsPort } = await until(() => {
    if (run.isOver) throw new Error(`The service did not start: ${run.stderr}`);
    return (
      run.stdout.includes('"Listening"') && logs().find(({ message }) => message === 'Listening')
    );
  });
  return Object.assign(run, { port, metricsPort, url: `http://127.0.0.1:${port}`, logs });
}

/** The built service, in a process of its own. */
export function spawnService(env = {}, { args = [MAIN], cwd } = {}) {
  return listening(launch(process.execPath, args, { env: { ...TEST_SETTINGS, ...env }, cwd }));
}
