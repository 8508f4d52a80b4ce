import { Readable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import iocane from 'iocane';
import polyCrypto from 'poly-crypto';
import stringCipher from 'string-cipher';
import { decryptForeign, encryptForeign } from '../../../src/crypto/foreign/index.ts';
import { failure, hex, sampleBytes, SECRETS } from '../../support/ciphertexts.ts';

const TEXT = 'Grüße, 日本語 🔐';
const { password: secret, 'key-256': key, 'RSA-2048': rsa } = SECRETS;
const { password } = secret;

describe('the real packages read what we write', () => {
  test('string-cipher', async () => {
    expect(
      await stringCipher.decryptString(
        await encryptForeign('string-cipher', TEXT, secret),
        password,
      ),
    ).toBe(TEXT);
    const shared = {
      algorithm: 'aes-128-gcm',
      iterations: 9,
      digest: 'sha512',
      saltLength: 8,
      ivLength: 16,
    };
    const message = await encryptForeign('string-cipher', TEXT, secret, {
      ...shared,
      encoding: 'hex',
      tagLength: 12,
    });
    expect(
      await stringCipher.makeStringDecrypter({
        ...shared,
        inputEncoding: 'hex',
        authTagLength: 12,
      })(message, password),
    ).toBe(TEXT);
  });

  test.each(['cbc', 'gcm'])(
    'iocane with %s, as text, as a buffer and as a stream',
    async (algorithm) => {
      const options = { algorithm, iterations: 10 };
      const text = await encryptForeign('iocane', TEXT, secret, options);
      const binary = await encryptForeign('iocane-binary', TEXT, secret, options);
      expect(await iocane.createAdapter().decrypt(text, password)).toBe(TEXT);
      expect(String(await iocane.createAdapter().decrypt(binary, password))).toBe(TEXT);

      const parts = [];
      const stream = Readable.from([binary]).pipe(
        iocane.createAdapter().createDecryptStream(password),
      );
      await new Promise((resolve, reject) =>
        stream
          .on('data', (part) => parts.push(part))
          .on('end', resolve)
          .on('error', reject),
      );
      expect(String(Buffer.concat(parts))).toBe(TEXT);
    },
  );

  test.each(['base64', 'hex', 'bin'])('poly-crypto with a key, in %s', async (encoding) => {
    const message = (await encryptForeign('poly-crypto', TEXT, key, { encoding })).toString(
      'latin1',
    );
    expect(polyCrypto.PolyAES.withKey(hex(key.key)).setEncoding(encoding).decrypt(message)).toBe(
      TEXT,
    );
    expect(String(await decryptForeign('poly-crypto', message, key, { encoding }))).toBe(TEXT);
  });

  test('poly-crypto with a password and a salt beyond ASCII', async () => {
    const salt = 'соль и перец';
    const message = await encryptForeign(
      'poly-crypto',
      TEXT,
      { password, salt },
      { iterations: 50 },
    );
    expect(polyCrypto.PolyAES.withPassword(password, salt, 50).decrypt(message)).toBe(TEXT);
  });
});

// The vectors vouch for the readers, so a round trip vouches for the writer.
test.each([
  ['timoa', key, {}],
  ['root-cipher', SECRETS['key-128'], {}],
  ['root-cipher-binary', SECRETS['key-192'], {}],
  ['common-encryption', secret, { securityLevel: 'fast' }],
  ['encrypt-string', secret, {}],
  ['simply-encrypt', secret, { algorithm: 'AES_CCM_128' }],
  ['simply-encrypt-multi', secret, {}],
  ['crypto-cipher', secret, { algorithm: 'chacha20-poly1305' }],
  ['crypto-cipher-v3-hybrid', rsa, {}],
])('%s comes back the same', async (format, given, options) => {
  const data = sampleBytes(34);
  const message = await encryptForeign(format, data, given, options);
  expect(hex(await decryptForeign(format, message, given, options))).toBe(hex(data));
});

test('no two messages share an IV', async () => {
  const [one, two] = await Promise.all([1, 2].map(() => encryptForeign('timoa', TEXT, key)));
  expect(one.split(':')[0]).not.toBe(two.split(':')[0]);
});

test.each(
  [
    ['encrypt-express'],
    ['common-encryption-v2'],
    ['iocane-stream'],
    ['crypto-cipher-stream'],
    ['crypto-cipher-v3-stream'],
    ['crypto-cipher-hybrid-stream'],
    ['crypto-cipher-v3-hybrid-stream'],
    ['poly-crypto-bcrypt'],
    ['simply-encrypt', 'AES_CTR_256'],
    ['simply-encrypt-multi', 'SM4'],
    ['crypto-cipher', 'aes-256-cbc'],
    ['crypto-cipher-v3-hybrid', 'aes-256-cbc'],
  ].map(([format, algorithm]) => ({ format, algorithm })),
)('$format is never written (algorithm: $algorithm)', async ({ format, algorithm }) => {
  await expect(encryptForeign(format, TEXT, secret, { algorithm })).rejects.toMatchObject(
    failure('Unsupported', 'only read'),
  );
});

test('nothing is written under an empty password', async () => {
  await expect(encryptForeign('string-cipher', TEXT, { password: '' })).rejects.toMatchObject(
    failure('InvalidSecret', 'empty'),
  );
});
