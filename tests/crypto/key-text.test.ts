import { createPrivateKey, createPublicKey, generateKeyPairSync } from 'node:crypto';
import { describe, expect, test } from '@jest/globals';
import express from 'express';
import { createFetch } from '../../src/client/index.ts';
import { decryptForeign, encryptForeign } from '../../src/crypto/foreign/index.ts';
import { decryptText, encryptText } from '../../src/crypto/index.ts';
import { encryption } from '../../src/express.ts';
import { loadConfig } from '../../src/index.ts';
import { failure, SECRETS } from '../support/ciphertexts.ts';
import { spellings } from '../support/key-spellings.ts';
import { startServer } from '../support/service.ts';

const { 'P-256': pair, 'RSA-2048': rsa } = SECRETS;
const key = createPrivateKey(pair.privateKey);
const other = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey;
const jwkOf = (keyObject) => keyObject.export({ format: 'jwk' });
const signingJwk = { ...jwkOf(createPublicKey(other)), use: 'sig' };
const PRIVATE = spellings(key, 'pkcs8', 'sec1');
const PUBLIC = spellings(createPublicKey(key), 'spki');
// As `openssl ecparam -genkey` writes it: the curve's identifier, and then the key.
const WITH_PARAMETERS =
  '-----BEGIN EC PARAMETERS-----\nBggqhkjOPQMBBw==\n-----END EC PARAMETERS-----\n' +
  key.export({ format: 'pem', type: 'sec1' });

const message = await encryptText('hi', pair);

describe('the library', () => {
  test.each([
    ...PRIVATE,
    ['SEC1 after its parameters', WITH_PARAMETERS],
    ['the second of two halves', pair.publicKey + pair.privateKey],
    ["a file's bytes", Buffer.from(pair.privateKey)],
  ])('decrypts with %s', async (_name, privateKey) => {
    expect(await decryptText(message, { privateKey })).toBe('hi');
  });

  test.each(PUBLIC)('encrypts to %s', async (_name, publicKey) => {
    expect(await decryptText(await encryptText('hi', { publicKey }), pair)).toBe('hi');
  });

  test.each(['pkcs8', 'sec1'])('unlocks protected %s in each spelling', async (type) => {
    const pem = key.export({ format: 'pem', type, cipher: 'aes-256-cbc', passphrase: 'open' });
    for (const privateKey of [JSON.stringify(pem), btoa(pem), pem.replaceAll('\n', ' ')]) {
      expect(await decryptText(message, { privateKey, passphrase: 'open' })).toBe('hi');
      await expect(decryptText(message, { privateKey })).rejects.toMatchObject(
        failure('InvalidSecret', 'passphrase'),
      );
    }
  });

  test("reads RSA keys in each spelling for other packages' formats", async () => {
    const format = 'crypto-cipher-v3-hybrid';
    const written = await encryptForeign(format, 'hi', rsa);
    for (const [, privateKey] of spellings(createPrivateKey(rsa.privateKey), 'pkcs1'))
      expect(String(await decryptForeign(format, written, { privateKey }))).toBe('hi');
    for (const [, publicKey] of spellings(createPublicKey(rsa.publicKey), 'pkcs1')) {
      const rewritten = await encryptForeign(format, 'hi', { publicKey });
      expect(String(await decryptForeign(format, rewritten, rsa))).toBe('hi');
    }
  });

  test.each(['', '""', '{}', '{"keys":[null]}', 'MA', pair.privateKey.slice(0, -40), null, 7])(
    'refuses %j',
    async (privateKey) => {
      await expect(decryptText(message, { privateKey })).rejects.toMatchObject(
        failure('InvalidSecret', 'not PEM'),
      );
    },
  );
});

describe('ENCRYPTION_PRIVATE_KEYS', () => {
  const read = (text) =>
    loadConfig({
      env: { ENCRYPTION_PRIVATE_KEYS: text },
      envFile: false,
    }).ENCRYPTION_PRIVATE_KEYS.map(jwkOf);
  const otherPem = other.export({ format: 'pem', type: 'pkcs8' });
  const otherEntry = other.export({ format: 'der', type: 'pkcs8' }).toString('base64url');

  test.each([...PRIVATE, ['SEC1 after its parameters', WITH_PARAMETERS]])(
    'takes %s',
    (_name, text) => {
      expect(read(text)).toEqual([jwkOf(key)]);
    },
  );

  test.each([
    ['two PEMs', pair.privateKey + otherPem],
    ['two PEMs in base64 together', btoa(pair.privateKey + otherPem)],
    ['two PEMs in base64 apart', `${btoa(pair.privateKey)},${btoa(otherPem)}`],
    ['a PEM and an entry', `${JSON.stringify(pair.privateKey)}, ${otherEntry}`],
    ['a JWK and an entry', `${JSON.stringify(jwkOf(key))},${otherEntry}`],
    ['a set of JWKs', JSON.stringify({ keys: [jwkOf(key), jwkOf(other)] })],
  ])('keeps the order of %s', (_name, text) => {
    expect(read(text)).toEqual([jwkOf(key), jwkOf(other)]);
  });

  test.each([
    ['a public key', pair.publicKey],
    ['an RSA key', rsa.privateKey],
    ['a cut PEM', pair.privateKey.slice(0, -40)],
    ['a signing key', JSON.stringify({ ...jwkOf(key), use: 'sig' })],
  ])('names the place of %s, and skips nothing', (_name, text) => {
    expect(() => read(`${otherEntry},${text}`)).toThrow('entry 2, must be a private P-256 key');
  });

  test('refuses an empty pair of quotes', () => {
    expect(() => read('""')).toThrow('lists nothing');
  });
});

describe('the client', () => {
  const serve = (app = express()) =>
    startServer(
      app
        .use(encryption({ privateKeys: [JSON.stringify(pair.privateKey)] }))
        .get('/', (_req, res) => res.json('hi')),
    );
  const call = async ({ url }, publicKey) =>
    (await createFetch({ baseUrl: url, publicKey })('/')).json();
  const bothKinds = { keys: [signingJwk, jwkOf(createPublicKey(key))] };

  test('pins a key in each spelling', async () => {
    const service = await serve();
    for (const [name, publicKey] of [...PUBLIC, ['a set with a signing key', bothKinds]])
      expect([name, await call(service, publicKey).catch(String)]).toEqual([name, 'hi']);
  });

  test('passes over the signing keys that a service publishes', async () => {
    const app = express().get('/.well-known/jwks.json', (_req, res) => res.json(bothKinds));
    expect(await call(await serve(app))).toBe('hi');
  });

  test.each([
    ['empty text', ''],
    ['a private PEM', pair.privateKey],
    ['an RSA key', rsa.publicKey],
    ['only signing keys', { keys: [signingJwk] }],
  ])('does not pin %s', async (_name, publicKey) => {
    await expect(call(await serve(), publicKey)).rejects.toThrow('must be a public P-256 key');
  });
});
