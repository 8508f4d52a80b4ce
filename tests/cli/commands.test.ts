import { createHash, createHmac, createPrivateKey } from 'node:crypto';
import { parseEnv } from 'node:util';
import { describe, expect, test } from '@jest/globals';
import { encryptText } from '../../src/crypto/index.ts';
import { verifyPassword } from '../../src/crypto/tools/index.ts';
import { Workspace } from '../support/Workspace.ts';

const here = new Workspace();

describe('init', () => {
  test('writes a private .env with encryption on, and never over one', async () => {
    expect(await here.run('init')).toMatchObject({ code: 0, stdout: '' });
    const written = here.read('.env', 'utf8');
    expect({ ...parseEnv(written) }).toEqual({
      APPLY_ENCRYPTION: 'true',
      SECRET_KEY: expect.stringMatching(/^\w{43}$/),
    });
    expect(here.mode('.env')).toBe(0o600);

    expect(await here.run('init')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('already exists'),
    });
    expect(here.read('.env', 'utf8')).toBe(written);
  });

  test('--sealed prints the public half of the key that it writes', async () => {
    const publicKey = JSON.parse((await here.run('init --sealed')).stdout);
    const der = Buffer.from(
      parseEnv(here.read('.env', 'utf8')).ENCRYPTION_PRIVATE_KEYS,
      'base64url',
    );
    const { d, ...publicHalf } = createPrivateKey({
      key: der,
      format: 'der',
      type: 'pkcs8',
    }).export({ format: 'jwk' });
    expect(publicKey).toMatchObject(publicHalf);
    expect(Object.values(publicKey)).not.toContain(d);
  });
});

describe('keygen', () => {
  test('makes a protected pair that decrypt can use', async () => {
    here.write({ phrase: 'open sesame\n' });
    await here.run('keygen --type x25519 -o team.pem --password-file phrase');
    expect(here.read('team.pem', 'utf8')).toMatch(/^-----BEGIN ENCRYPTED PRIVATE KEY/);
    expect(here.mode('team.pem')).toBe(0o600);
    const message = await encryptText('hi', { publicKey: here.read('team.pem.pub', 'utf8') });
    expect(
      (await here.run('decrypt --key-file team.pem --password-file phrase', message)).stdout,
    ).toBe('hi');
  });

  test("leaves no private key beside another pair's public key", async () => {
    here.write({ 'team.pem.pub': 'other' });
    expect((await here.run('keygen --type p256 -o team.pem')).code).toBe(1);
    expect(here.names()).toEqual(['team.pem.pub']);
  });

  test('gives an API key with the entry that admits it', async () => {
    const { API_KEY, API_KEYS } = parseEnv(
      (await here.run('keygen --type api-key --name billing')).stdout,
    );
    expect(API_KEYS).toBe(`billing:${createHash('sha256').update(API_KEY).digest('hex')}`);
  });

  test.each([
    '--type api-key --name a --scope a+b',
    '--type api-key --name a --scope a#b',
    '--scope a',
  ])('%s is wrong usage', async (flags) => {
    expect(await here.run(`keygen ${flags}`)).toMatchObject({
      code: 2,
      stdout: '',
      stderr: expect.stringContaining('--scope'),
    });
  });
});

test('digest prints a hash, and checks an HMAC', async () => {
  here.write({ secret: 'shared\n' });
  const md5 = createHash('md5').update('data').digest('base64');
  expect((await here.run('digest -a md5 --encoding base64', 'data')).stdout).toBe(`${md5}\n`);
  const check = `digest --password-file secret --check ${createHmac('sha256', 'shared').update('data').digest('hex')}`;
  expect((await here.run(check, 'data')).code).toBe(0);
  expect((await here.run(check, 'date')).code).toBe(1);
});

test('password hashes a piped password, and checks one', async () => {
  const hash = (await here.run('password --cost 4', 'hunter2\r\n')).stdout.trim();
  expect(await verifyPassword('hunter2', hash)).toBe(true);
  expect((await here.run(`password --check ${hash}`, 'hunter2')).code).toBe(0);
  expect((await here.run(`password --check ${hash}`, 'hunter3')).code).toBe(1);
});

test('random prints as many as asked', async () => {
  expect((await here.run('random 20 --type hex -n 3')).stdout).toMatch(/^([\da-f]{20}\n){3}$/);
});

describe('usage', () => {
  test.each([
    ['--help', /serve.*init.*keygen.*encrypt.*decrypt.*convert.*Examples:/s],
    ['encrypt --help', /--password-file.*Examples:\n {2}sealwire encrypt/s],
  ])('%s shows examples', async (line, text) => {
    expect(await here.run(line)).toMatchObject({ code: 0, stdout: expect.stringMatching(text) });
  });

  test.each(['--password=hunter2', '-phunter2'])(
    '%s is wrong usage, and is not repeated',
    async (flag) => {
      const { code, stderr } = await here.run(`encrypt ${flag}`);
      expect(code).toBe(2);
      expect(stderr).toMatch(/unknown option '(--password|-p)'/);
      expect(stderr).not.toContain('hunter2');
    },
  );
});
