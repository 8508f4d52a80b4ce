import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { decryptForeign, encryptForeign } from '../../../src/crypto/foreign/index.ts';
import { countDerivations, failure, hex, SECRETS } from '../../support/ciphertexts.ts';
import { damaged, runs } from '../../support/damage.ts';
import { vectorOf } from '../../support/vectors.ts';

const FAILED = failure('DecryptionFailed');
const { password, 'key-256': key } = SECRETS;

/** Gives `judge` what became of each damaged copy: the plaintext in hex, or the error's code. */
function forEachDamage({ format, message, secret, options }, count, judge) {
  const property = fc.asyncProperty(damaged(Buffer.from(message)), async (bytes) => {
    const outcome = await decryptForeign(format, bytes, secret, options).then(hex, (error) => {
      expect(error.name).toBe('CryptoError');
      return error.code;
    });
    judge(outcome);
  });
  return fc.assert(property, runs(count));
}

describe('damaged input', () => {
  // A change of case in hex, or in filler, leaves the message as it was.
  const neverOtherData = (plaintext) => (outcome) =>
    expect(['DecryptionFailed', 'LimitExceeded', hex(plaintext)]).toContain(outcome);

  // Formats with a fixed, costly derivation get few runs; their layout codec is that of the others.
  test.each([
    ['timoa', 60],
    ['string-cipher', 60],
    ['poly-crypto', 60],
    ['root-cipher', 60],
    ['root-cipher-binary', 30],
    ['simply-encrypt', 2],
    ['crypto-cipher', 2],
    ['crypto-cipher-v3-hybrid', 6],
  ])('%s never gives other data', async (format, count) => {
    const vector = vectorOf(format);
    await forEachDamage(vector, count, neverOtherData(vector.plaintext));
  });

  test.each([
    ['iocane', 'cbc'],
    ['iocane', 'gcm'],
    ['iocane-binary', 'cbc'],
    ['iocane-binary', 'gcm'],
  ])('%s with %s never gives other data', async (format, algorithm) => {
    const message = await encryptForeign(format, 'hello', password, { algorithm, iterations: 2 });
    await forEachDamage(
      { format, message, secret: password, options: { maxIterations: 99 } },
      80,
      neverOtherData(Buffer.from('hello')),
    );
  });

  test('encrypt-string is parsed safely up to its derivation', async () => {
    const vector = { ...vectorOf('encrypt-string'), options: { maxIterations: 1 } };
    await forEachDamage(vector, 150, (outcome) =>
      expect(['DecryptionFailed', 'LimitExceeded']).toContain(outcome),
    );
  });

  test.each([
    ['encrypt-express', 60],
    ['common-encryption-v2', 60],
    ['crypto-cipher-hybrid-stream', 15],
    ['crypto-cipher-v3-hybrid-stream', 15],
    ['crypto-cipher-stream', 2],
    ['simply-encrypt-multi', 3],
  ])('%s, which need not notice, gives bytes or the one error', async (format, count) => {
    await forEachDamage(vectorOf(format), count, (outcome) =>
      expect(outcome).toMatch(/^([\da-f]*|DecryptionFailed)$/),
    );
  });

  test.each([
    ['timoa', (text) => text.replace(/(:\w{8})\w+:/, '$1:')],
    ['iocane', (text) => text.replace(/\$(\w{8})\w{24,}(\$\d+\$\w+)$/, '$$$1$2')],
  ])('%s refuses a shortened tag', async (format, shorten) => {
    const { message, secret } = vectorOf(format);
    await expect(decryptForeign(format, shorten(message), secret)).rejects.toMatchObject(FAILED);
  });

  test('a forged CCM message with no data fails', async () => {
    await expect(
      decryptForeign('simply-encrypt', Buffer.alloc(28), password, { algorithm: 'AES_CCM_256' }),
    ).rejects.toMatchObject(FAILED);
  });

  test('simply-encrypt-multi does not hand back input that has no layer', async () => {
    await expect(
      decryptForeign('simply-encrypt-multi', Buffer.alloc(99), password),
    ).rejects.toMatchObject(FAILED);
  });

  test('a bcrypt hash does not open under a wrong password', async () => {
    const hash = `$2a$04$${'.'.repeat(53)}`;
    await expect(decryptForeign('poly-crypto-bcrypt', hash, password)).rejects.toMatchObject(
      FAILED,
    );
  });
});

describe('costs', () => {
  test.each([
    ['iocane', vectorOf('iocane').message.replace(/\$\d+(\$\w+)$/, '$$2000001$1'), {}],
    ['iocane-binary', vectorOf('iocane-binary').message, { maxIterations: 1 }],
    ['encrypt-string', vectorOf('encrypt-string').message, { maxIterations: 199_999 }],
    ['poly-crypto-bcrypt', `$2a$31$${'.'.repeat(53)}`, {}],
    ['crypto-cipher', new Uint8Array(2 ** 30 + 1), {}],
  ])('%s is held to its cap before any derivation', async (format, message, options) => {
    const refused = () =>
      expect(decryptForeign(format, message, password, options)).rejects.toMatchObject(
        failure('LimitExceeded'),
      );
    expect(await countDerivations(refused)).toBe(0);
  });
});

describe('misuse', () => {
  const bytes = Buffer.alloc(300);

  test.each([
    ['InvalidArgument', 'must be one of: classic', ['constructor', '', password]],
    ['InvalidArgument', 'Unknown option "rounds"', ['iocane', '', password, { rounds: 1 }]],
    [
      'InvalidArgument',
      'algorithm must be',
      ['simply-encrypt', bytes, password, { algorithm: 'DES' }],
    ],
    ['InvalidArgument', 'digest must', ['string-cipher', '', password, { digest: 'sha0' }]],
    ['InvalidArgument', 'tagLength', ['string-cipher', '', password, { tagLength: 0 }]],
    ['InvalidArgument', 'are binary', ['crypto-cipher', 'text', password]],
    ['InvalidArgument', 'Uint8Array', ['timoa', null, key]],
    ['InvalidSecret', 'Give the secret as', ['timoa', '', 'hunter2']],
    ['InvalidSecret', 'Give the secret as', ['timoa', '', { ...password, ...key }]],
    ['InvalidSecret', 'needs a password', ['crypto-cipher', bytes, key]],
    ['InvalidSecret', '16 or 24 or 32 bytes', ['root-cipher', '', password]],
    ['InvalidSecret', 'needs a salt', ['poly-crypto', bytes.toString('base64'), password]],
    ['InvalidSecret', 'needs an RSA key', ['crypto-cipher-v3-hybrid', bytes, SECRETS['P-256']]],
    ['InvalidSecret', 'as PEM text', ['crypto-cipher-v3-hybrid', bytes, { privateKey: 'junk' }]],
    ['InvalidSecret', 'UTF-8', ['poly-crypto-bcrypt', '', { password: Buffer.of(255) }]],
  ])('%s says "%s"', async (code, text, call) => {
    await expect(decryptForeign(...call)).rejects.toMatchObject(failure(code, text));
  });

  test('a member that is undefined does not decide the kind of secret', async () => {
    const { message, secret, plaintext } = vectorOf('timoa');
    expect(hex(await decryptForeign('timoa', message, { ...secret, password: undefined }))).toBe(
      hex(plaintext),
    );
  });
});
