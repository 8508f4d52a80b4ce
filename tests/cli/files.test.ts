import { once } from 'node:events';
import * as fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeEach, describe, expect, test } from '@jest/globals';
import { FlattenedEncrypt } from 'jose';
import { decryptStream, decryptText, encryptStream, encryptText } from '../../src/crypto/index.ts';
import { decryptForeign, encryptForeign } from '../../src/crypto/foreign/index.ts';
import { hex, OWN_FORMATS, quick, sampleBytes, SECRETS, through } from '../support/ciphertexts.ts';
import { vectorOf } from '../support/vectors.ts';
import { Workspace } from '../support/Workspace.ts';

const { password, 'key-256': key } = SECRETS;
const DATA = sampleBytes(600_000);
const STREAM = await through(encryptStream(key), DATA);
const failed = (code, text) => ({ code, stdout: '', stderr: expect.stringContaining(text) });
const here = new Workspace();

beforeEach(() => here.write({ key: hex(key.key), password: password.password }));

describe('encrypt and decrypt', () => {
  test('a file goes there and back, to files that only their owner reads', async () => {
    here.write({ plain: DATA });
    expect(await here.run('encrypt plain -o sealed --key-file key --context a')).toMatchObject({
      code: 0,
      stdout: '',
      stderr: '',
    });
    expect(
      (await through(decryptStream(key, { context: 'a' }), here.read('sealed'))).equals(DATA),
    ).toBe(true);
    await here.run('decrypt sealed -o opened --key-file key --context a');
    expect(here.read('opened').equals(DATA)).toBe(true);
    expect([here.mode('sealed'), here.mode('opened')]).toEqual([0o600, 0o600]);
  });

  test('pipes and SECRET_KEY are the defaults', async () => {
    const env = { SECRET_KEY: password.password };
    const { bytes } = await here.run('encrypt --iterations fast', DATA, { env });
    expect((await through(decryptStream(password), bytes)).equals(DATA)).toBe(true);
  });

  test('a pasted classic envelope opens with the secret in .env', async () => {
    here.write({ '.env': `SECRET_KEY=${password.password}\n` });
    const { ciphertext } = OWN_FORMATS.cases.find(({ format }) => format === 'classic');
    const pasted = `\uFEFF\r\n  ${ciphertext.replace(/.{20}/g, '$&\r\n  ')}\r\n\r\n`;
    expect(await here.run('decrypt', pasted)).toMatchObject({ code: 0, stdout: OWN_FORMATS.text });
  });

  test('a JWE is one line, and opens when wrapped and saved as UTF-16', async () => {
    const { stdout } = await here.run('encrypt --format jwe --key-file key', 'héllo');
    expect(await decryptText(stdout.slice(0, -1), key)).toBe('héllo');
    const saved = Buffer.from(`\uFEFF${stdout.replace(/.{30}/g, '$&\r\n')}`, 'utf16le');
    expect((await here.run('decrypt --key-file key', saved)).stdout).toBe('héllo');
  });

  test("another library's JSON form opens, under a key of 64 bytes", async () => {
    const long = sampleBytes(64);
    const jwe = await new FlattenedEncrypt(Buffer.from('hi'))
      .setProtectedHeader({ alg: 'dir', enc: 'A256CBC-HS512' })
      .encrypt(long);
    for (const encoding of ['hex', 'base64']) {
      here.write({ long: long.toString(encoding).replace(/.{60}/g, '$&\n') });
      expect((await here.run('decrypt --key-file long', JSON.stringify(jwe, null, 2))).stdout).toBe(
        'hi',
      );
    }
  });

  test.each([
    ['a quoted line with \\n', JSON.stringify],
    ['base64', btoa],
    ['DER', (pem) => Buffer.from(pem.replace(/-----.*-----/g, ''), 'base64')],
    ['a bare body', (pem) => pem.replace(/-----.*-----/g, '')],
  ])('a key file may hold its PEM as %s', async (_name, respell) => {
    const pair = SECRETS['P-256'];
    here.write({ private: respell(pair.privateKey), public: respell(pair.publicKey) });
    const { stdout } = await here.run('encrypt --format jwe --key-file public', 'hi');
    expect((await here.run('decrypt --key-file private', stdout)).stdout).toBe('hi');
  });

  test('the file that `keygen --type sealed` writes is a key file', async () => {
    await here.run('keygen --type sealed -o pair');
    here.write({ public: here.read('pair', 'utf8').split('\n')[1] });
    const { stdout } = await here.run('encrypt --format jwe --key-file public', 'hi');
    expect((await here.run('decrypt --key-file pair', stdout)).stdout).toBe('hi');
  });

  test('a JWK with a stray comma is told where it is', async () => {
    here.write({ jwk: '{"kty":"oct","k":"AAAA",}' });
    expect(await here.run('encrypt --key-file jwk', 'hi')).toMatchObject(
      failed(1, 'comma at line 1, column 24'),
    );
  });

  test("--format writes another package's message", async () => {
    const { stdout } = await here.run(
      'encrypt --format string-cipher --option encoding=hex --password-file password',
      'hi',
    );
    expect(
      String(await decryptForeign('string-cipher', stdout.trim(), password, { encoding: 'hex' })),
    ).toBe('hi');
  });

  test('convert moves a foreign message to a new key', async () => {
    const old = await encryptForeign(
      'poly-crypto',
      'hi',
      { ...password, salt: '12345678' },
      { iterations: 5 },
    );
    const { bytes } = await here.run(
      'convert --from poly-crypto --option salt=12345678 --option iterations=5 --password-file password --new-key-file key',
      `${old}\n`,
    );
    expect(String(await through(decryptStream(key), bytes))).toBe('hi');
  });

  test.each([
    ['stream', 'old', '--context old', 'old'],
    ['jwe', 'old', '--context old', 'old'],
    ['stream', 'old', '--context old --new-context new', 'new'],
    ['stream', undefined, '--new-context new', 'new'],
    ['classic', undefined, '--context new', 'new'],
  ])('convert takes a %s with the context %s and %s', async (format, old, flags, context) => {
    const input =
      format === 'stream'
        ? await through(
            encryptStream(password, { ...quick(password), context: old }),
            Buffer.from('hi'),
          )
        : await encryptText('hi', password, old && { ...quick(password), context: old });
    const line = `convert --from ${format} --password-file password --new-key-file key ${flags}`;
    const { bytes } = await here.run(line, input);
    expect(String(await through(decryptStream(key, { context }), bytes))).toBe('hi');
  });

  test.each([
    [1, 'Cannot read missing', 'decrypt missing', ''],
    [1, 'it is not encrypted', 'decrypt --key-file key', '{"status":404}'],
    [2, 'No secret, and no terminal', 'encrypt', 'data'],
    [2, 'cannot carry both', 'encrypt --key-file -', hex(key.key)],
    [2, 'must be one of: stream', 'decrypt --format rot13', 'data'],
  ])('exits %d saying "%s"', async (code, text, line, input) => {
    expect(await here.run(line, input)).toMatchObject(failed(code, text));
  });
});

describe('secret files', () => {
  test.each([
    ['a newline and a blank line', `${password.password}\n  \n`],
    ['a BOM and CRLF', `\uFEFF${password.password}\r\n`],
  ])('%s change no password', async (_name, content) => {
    here.write({ password: content });
    const message = await encryptText('hi', password, quick(password));
    expect(await here.run('decrypt --password-file password', message)).toMatchObject({
      stdout: 'hi',
      stderr: '',
    });
  });

  test.each([
    'convert sealed --from stream --key-file key -o out --new-password-file spaced',
    'password --cost 4 --password-file spaced',
  ])('`%s` refuses a new password with white space around it', async (line) => {
    here.write({ sealed: STREAM, spaced: 'correct horse \r\n' });
    expect(await here.run(line)).toMatchObject(failed(1, 'ends with white space'));
    expect(here.names()).not.toContain('out');
  });

  test('a password with white space around it still opens what it locked', async () => {
    const spaced = { password: 'correct horse ' };
    here.write({ password: `${spaced.password}\n` });
    const message = await encryptText('hi', spaced, quick(spaced));
    expect((await here.run('decrypt --password-file password', message)).stdout).toBe('hi');
  });

  test.each([
    ['key-256', '\r\n', hex(key.key).toUpperCase()],
    ['P-256', '\r    ', SECRETS['P-256'].privateKey],
  ])('a BOM changes no %s, nor do lines that end in %j', async (name, ending, content) => {
    here.write({ key: `\uFEFF${content}\n`.replaceAll('\n', ending) });
    expect(
      (await here.run('decrypt --key-file key', await encryptText('hi', SECRETS[name]))).stdout,
    ).toBe('hi');
  });

  test.each([
    ['--password-file', 'not UTF-8', Buffer.from('pässword', 'latin1')],
    ['--password-file', 'use --key-file', SECRETS['P-256'].publicKey],
    ['--password-file', 'ends with white space', 'correct horse \r\n'],
    ['--key-file', 'holds no key', 'correct horse'],
  ])('%s says "%s" rather than guess', async (flag, text, secret) => {
    here.write({ secret });
    expect(await here.run(`encrypt ${flag} secret`, 'hi')).toMatchObject(failed(1, text));
  });
});

describe('-o', () => {
  const DECRYPT = 'decrypt --key-file key -o out';

  test('a truncated stream leaves the existing file, and no other', async () => {
    here.write({ out: 'precious' });
    expect(await here.run(DECRYPT, STREAM.subarray(0, -1))).toMatchObject(failed(1, 'truncated'));
    expect(here.names()).toEqual(['key', 'out', 'password']);
    expect(here.read('out', 'utf8')).toBe('precious');
  });

  test.each(['SIGINT', 'SIGTERM'])('%s halfway leaves no file', async (signal) => {
    const child = here.start(DECRYPT);
    const closed = once(child, 'close');
    child.stdin.on('error', () => {}).write(STREAM.subarray(0, 50_000));
    const hasBegun = () =>
      here.names().some((name) => name.endsWith('.partial') && here.read(name).length > 0);
    while (!hasBegun() && child.exitCode === null) await sleep(20);
    expect(here.names()).not.toContain('out');

    child.kill(signal);
    expect(await closed).toEqual([null, signal]);
    expect(here.names()).toEqual(['key', 'password']);
  });

  test('a file can replace itself, and keeps its mode', async () => {
    here.write({ out: STREAM });
    fs.chmodSync(here.path('out'), 0o640);
    await here.run(`${DECRYPT} out`);
    expect(here.read('out').equals(DATA)).toBe(true);
    expect(here.mode('out')).toBe(0o640);
  });

  test.each(['decrypt --format', 'convert --from'])(
    '`%s` with an unauthenticated format writes a new file, and replaces none',
    async (command) => {
      const { message, secret } = vectorOf('encrypt-express');
      here.write({ old: message, key: hex(secret.key) });
      const line = `${command} encrypt-express old --key-file key -o`;
      expect(await here.run(`${line} old`)).toMatchObject(failed(2, 'replaces no file'));
      expect(here.read('old', 'utf8')).toBe(message);
      expect(await here.run(`${line} new`)).toMatchObject({ code: 0 });
    },
  );

  test('a message in an authenticated foreign format can replace itself', async () => {
    here.write({ old: await encryptForeign('string-cipher', 'hi', password) });
    await here.run('decrypt --format string-cipher old --password-file password -o old');
    expect(here.read('old', 'utf8')).toBe('hi');
  });

  const IN_ENV_FILE = `SECRET_KEY=${password.password}`;

  test.each(
    [
      ['encrypt --key-file key -o key'],
      ['encrypt .env -o ./.env', IN_ENV_FILE],
      ['encrypt -o password', 'SECRET_KEY_FILE=password'],
      ['encrypt -o password', IN_ENV_FILE, { SECRET_KEY_FILE: 'password' }],
      ['convert sealed --from stream --key-file key --new-password-file password -o password'],
      ['request localhost:0 --password-file password -o password'],
      ['request localhost:0 -o .env', IN_ENV_FILE],
    ].map(([line, settings = '', env = {}]) => [line, settings, env]),
  )('`%s` does not replace its own secret (%#)', async (line, settings, env) => {
    here.write({ '.env': settings, sealed: STREAM });
    const contents = () => here.names().map((name) => here.read(name, 'latin1'));
    const before = contents();
    expect(await here.run(line, 'data', { env })).toMatchObject(
      failed(2, 'would replace the file that holds the secret'),
    );
    expect(contents()).toEqual(before);
  });

  test('.env can be replaced when the secret is from elsewhere', async () => {
    here.write({ '.env': 'SECRET_KEY=the-secret-of-the-service' });
    const message = await encryptText('restored', password, quick(password));
    await here.run('decrypt -o .env', message, { env: { SECRET_KEY: password.password } });
    expect(here.read('.env', 'utf8')).toBe('restored');
  });

  test('/dev/stdout appends where the shell appends', async () => {
    here.write({ log: 'earlier ' });
    const log = fs.openSync(here.path('log'), 'a');
    await here.run('decrypt --key-file key -o /dev/stdout', await encryptText('later', key), {
      stdio: ['pipe', log, 'pipe'],
    });
    fs.closeSync(log);
    expect(here.read('log', 'utf8')).toBe('earlier later');
  });
});
