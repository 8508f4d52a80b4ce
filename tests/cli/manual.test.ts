// Runs the examples of wiki/library.md as a user would: in a project that has the package.
import { execFileSync } from 'node:child_process';
import { createDecipheriv, createHmac } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { PassThrough } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { expect, test } from '@jest/globals';
import { createAdapter } from 'iocane';
import { compactDecrypt } from 'jose';
import { encryptForeign } from '../../src/crypto/foreign/index.ts';
import { decryptStream, decryptText } from '../../src/crypto/index.ts';
import { sampleBytes, through } from '../support/ciphertexts.ts';
import { blocks, promisedOutput } from '../support/manual.ts';
import { COMMAND, ROOT, Workspace } from '../support/Workspace.ts';

const PAGE = 'wiki/library.md';
const here = new Workspace();
const BACKUP = sampleBytes(40_000);

function execute(program, ...args) {
  const env = { PATH: `${dirname(process.execPath)}:/usr/bin:/bin`, COMMAND };
  return execFileSync(program, args, { cwd: here.folder, env, encoding: 'utf8' });
}

const shell = (script) => execute('sh', '-ec', `npx() { shift; node "$COMMAND" "$@"; }\n${script}`);

test('the JavaScript examples print what their comments say', () => {
  const examples = blocks(PAGE, 'js');
  fs.mkdirSync(here.path('node_modules'));
  fs.symlinkSync(ROOT, here.path('node_modules/sealwire'));
  here.write({
    'backup.tar': BACKUP,
    'all.mjs': examples.map((_code, index) => `await import('./${index}.mjs');`).join('\n'),
    ...Object.fromEntries(examples.map((code, index) => [`${index}.mjs`, code])),
  });

  const promised = promisedOutput(examples.join(''));
  expect(promised).not.toEqual([]);
  expect(execute(process.execPath, 'all.mjs')).toBe(promised.join(''));
  expect(here.read('restored.tar').equals(BACKUP)).toBe(true);
});

test('the first example of the command restores its file', () => {
  here.write({ 'backup.tar': BACKUP });
  shell(blocks(PAGE, 'sh')[0]);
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
  const [note, file, row] = blocks(PAGE, 'sh')[1].trim().split('\n');

  expect(shell(note)).toBe('a note');
  expect(shell(`${file} && npx sealwire decrypt new.sealed --key-file new.key`)).toBe('a file');
  expect(await decryptText(shell(row).trim(), { password })).toBe('a row');
});

test('the sample file opens by the steps of its format, and with the library', async () => {
  const key = Buffer.from('84db32fa0da1ede0951a39b2ed92ed45', 'hex');
  const [header, hex] = blocks(PAGE, 'text')[0].trim().split('\n');
  const chunks = Buffer.from(hex, 'hex');
  const { plaintext: streamKey, protectedHeader } = await compactDecrypt(header, key);
  expect(protectedHeader).toMatchObject({ typ: 'sealed-stream', ctx: 'backup 7' });

  const label = 'c2sp.org/chunked-encryption@v1+AEAD_AES_256_GCM\0';
  const info = Buffer.concat([Buffer.from(label), chunks.subarray(0, 24)]);
  const expand = (before, number) =>
    createHmac('sha512', streamKey).update(before).update(info).update(Buffer.of(number)).digest();
  const first = expand('', 1);
  const derived = Buffer.concat([first, expand(first, 2)]);
  expect(chunks.subarray(24, 56)).toEqual(derived.subarray(44, 76));
  const gcm = createDecipheriv('aes-256-gcm', derived.subarray(0, 32), derived.subarray(32, 44));
  gcm.setAuthTag(chunks.subarray(-16));
  expect(`${gcm.update(chunks.subarray(56, -16))}${gcm.final()}`).toBe('Hello');

  const file = Buffer.concat([Buffer.from(`${header}\n`), chunks]);
  expect(String(await through(decryptStream({ key }, { context: 'backup 7' }), file))).toBe(
    'Hello',
  );
});
