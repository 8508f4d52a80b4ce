import { createPrivateKey, createPublicKey, generateKeyPairSync } from 'node:crypto';
import { describe, expect, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { decryptForeign, encryptForeign } from '../../src/crypto/foreign/index.ts';
import { decryptText, encryptText } from '../../src/crypto/index.ts';
import { loadConfig } from '../../src/index.ts';
import { failure, SECRETS } from '../support/ciphertexts.ts';
import { spellings } from '../support/key-spellings.ts';
import { startService } from '../support/service.ts';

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
    ['DER', key.export({ format: 'der', type: 'pkcs8' })],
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
  const starting = startService({ ENCRYPTION_PRIVATE_KEYS: JSON.stringify(pair.privateKey) });
  const call = async (publicKey) =>
    (await createFetch({ baseUrl: (await starting).url, publicKey })('/v1/system/time')).status;
  const publicJwk = jwkOf(createPublicKey(key));

  test('pins a key in each spelling', async () => {
    for (const [name, publicKey] of [
      ...PUBLIC,
      ['a set with a signing key', { keys: [signingJwk, publicJwk] }],
      ["keygen's line", `PUBLIC_JWK=${JSON.stringify(publicJwk)}\n`],
    ])
      expect([name, await call(publicKey).catch(String)]).toEqual([name, 200]);
  });

  test.each([
    ['empty text', ''],
    ['a private PEM', pair.privateKey],
    ['an RSA key', rsa.publicKey],
    ['only signing keys', { keys: [signingJwk] }],
  ])('does not pin %s', async (_name, publicKey) => {
    await expect(call(publicKey)).rejects.toThrow('public P-256 key');
  });
});
