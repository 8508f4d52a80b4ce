// Runs the examples of the library's pages as a user would: in a project that has the package.
import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { expect, test } from '@jest/globals';
import { createAdapter } from 'iocane';
import { encryptForeign } from '../../src/crypto/foreign/index.ts';
import { decryptText } from '../../src/crypto/index.ts';
import { sampleBytes } from '../support/ciphertexts.ts';
import { blocks, promisedOutput } from '../support/manual.ts';
import { COMMAND, ROOT, Workspace } from '../support/Workspace.ts';

const here = new Workspace();
const BACKUP = sampleBytes(40_000);

function execute(program, ...args) {
  const env = { PATH: `${dirname(process.execPath)}:/usr/bin:/bin`, COMMAND };
  return execFileSync(program, args, { cwd: here.folder, env, encoding: 'utf8' });
}

const shell = (script) => execute('sh', '-ec', `npx() { shift; node "$COMMAND" "$@"; }\n${script}`);

test('the JavaScript examples print what their comments say', () => {
  const examples = ['wiki/library.md', 'wiki/migrating.md'].flatMap((page) => blocks(page, 'js'));
  fs.mkdirSync(here.path('node_modules'));
  fs.symlinkSync(ROOT, here.path('node_modules/sealwire'));
  here.write({
    'backup.tar': BACKUP,
    'all.mjs': examples.map((_code, index) => `await import('./${index}.mjs');`).join('\n'),
    ...Object.fromEntries(examples.map((code, index) => [`${index}.mjs`, code])),
  });

  const promised = promisedOutput(examples.join(''));
  expect(promised.length).toBeGreaterThanOrEqual(examples.length);
  expect(execute(process.execPath, 'all.mjs')).toBe(promised.join(''));
  expect(here.read('restored.tar').equals(BACKUP)).toBe(true);
});

test('the first example of the command restores its file', () => {
  here.write({ 'backup.tar': BACKUP });
  shell(blocks('wiki/library.md', 'sh')[0]);
  expect(here.read('restored.tar').equals(BACKUP)).toBe(true);
});

test("the commands for other packages' formats read and convert them", async () => {
  const password = 'the old password';
  const stream = createAdapter().setDerivationRounds(1000).createEncryptStream(password);
  stream.end('a file');
  here.write({
    'old.txt': password,
    'new.key': 'ab'.repeat(32),
    'note.txt': await encryptForeign('string-cipher', 'a note', { password }, { encoding: 'hex' }),
    'old.enc': await buffer(stream.pipe(new PassThrough())),
    'row.txt': await encryptForeign('poly-crypto', 'a row', { password, salt: '8f3a1c9e' }),
  });
  const [note, file, row] = blocks('wiki/migrating.md', 'sh')[0].trim().split('\n');

  expect(shell(note)).toBe('a note');
  expect(shell(`${file} && npx sealwire decrypt new.sealed --key-file new.key`)).toBe('a file');
  expect(await decryptText(shell(row).trim(), { password })).toBe('a row');
});
