// The hidden prompt, on a real terminal. Needs Python, since Node cannot open one.
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { scratchDirectory } from '../support/cleanup.ts';
import { CLI, launch } from '../support/process.ts';
import { until } from '../support/until.ts';

const TERMINAL = 'import pty, sys; pty.spawn(sys.argv[1:])';
const ENCRYPT = 'sealwire encrypt note -o sealed --iterations fast';

/** Runs a shell script, and types each answer once it is asked for. */
async function converse(script, ...answers) {
  const cwd = scratchDirectory();
  writeFileSync(join(cwd, 'note'), 'the note');
  const shell = ['bash', '-c', `sealwire() { "$NODE" "$CLI" "$@"; }; ${script}`];
  const env = { NODE: process.execPath, CLI };
  const run = launch('/usr/bin/python3', ['-c', TERMINAL, ...shell], { cwd, env });
  for (const [asked, answer] of answers.entries()) {
    await until(() => run.stdout.split('Password').length > asked + 1);
    run.child.stdin.write(answer);
  }
  await run.exited;
  return { screen: run.stdout.replaceAll('\r', ''), files: readdirSync(cwd).sort() };
}

test('a password is asked for twice to write, once to read, and is never shown', async () => {
  const typed = Array(3).fill('the typed password\r');
  const { screen } = await converse(`${ENCRYPT} && sealwire decrypt sealed`, ...typed);
  expect(screen).toBe('Password: \nPassword again: \nPassword: \nthe note\n');
});

test('two that differ write nothing', async () => {
  expect(await converse(`${ENCRYPT}; echo "exit $?"`, 'one\r', 'two\r')).toEqual({
    screen: expect.stringMatching(/do not match\nexit 1\n$/),
    files: ['note'],
  });
});

test('Ctrl-C also stops the script that asked', async () => {
  expect(await converse(`${ENCRYPT}; echo went on`, '\x03')).toEqual({
    screen: 'Password: \n',
    files: ['note'],
  });
});
