// JWEs as other libraries write them. jwcrypto's are in jwcrypto.services.test.ts.
import { createPublicKey } from 'node:crypto';
import { describe, expect, test } from '@jest/globals';
import { CompactEncrypt, FlattenedEncrypt, GeneralEncrypt } from 'jose';
import * as sealwire from '../../src/crypto/index.node.ts';
import {
  countDerivations,
  failure,
  sampleBytes,
  SECRETS,
  through,
  withHeader,
} from '../support/ciphertexts.ts';

const { decryptBytes, decryptText, encryptText } = sealwire;
const { password, 'key-256': key, 'P-256': pair, 'RSA-2048': rsa } = SECRETS;
const HI = Buffer.from('hi');
const FAILED = failure('DecryptionFailed');
const KEY_BYTES = {
  A128GCM: 16,
  A192GCM: 24,
  A256GCM: 32,
  'A128CBC-HS256': 32,
  'A192CBC-HS384': 48,
  'A256CBC-HS512': 64,
};

const joseKey = ({ password, key, publicKey }) =>
  publicKey ? createPublicKey(publicKey) : Buffer.from(key ?? password);
const compact = (header, secret, plaintext = HI) =>
  new CompactEncrypt(plaintext).setProtectedHeader(header).encrypt(joseKey(secret));

function general(...recipients) {
  const writer = new GeneralEncrypt(HI).setProtectedHeader({ enc: 'A128CBC-HS256' });
  for (const [alg, secret] of recipients)
    writer.addRecipient(joseKey(secret)).setUnprotectedHeader({ alg });
  return writer.encrypt();
}

describe.each(Object.keys(KEY_BYTES))('%s', (enc) => {
  test.each([
    ['dir', { key: sampleBytes(KEY_BYTES[enc]) }],
    ...[128, 192, 256].flatMap((bits) => [
      [`A${bits}KW`, SECRETS[`key-${bits}`]],
      [`A${bits}GCMKW`, SECRETS[`key-${bits}`]],
      [`PBES2-HS${bits * 2}+A${bits}KW`, password],
      [`ECDH-ES+A${bits}KW`, bits === 192 ? SECRETS.X25519 : pair],
    ]),
    ['ECDH-ES', SECRETS['P-521']],
    ...['', '-256', '-384', '-512'].map((hash) => [`RSA-OAEP${hash}`, rsa]),
  ])('opens with %s, unless it is altered', async (alg, secret) => {
    const message = await compact({ alg, enc }, secret);
    expect(await decryptText(message, secret)).toBe('hi');
    await expect(decryptText(withHeader(message, { cty: 'x' }), secret)).rejects.toMatchObject(
      FAILED,
    );
  });
});

test('a key of 64 bytes writes nothing', async () => {
  await expect(encryptText('hi', { key: sampleBytes(64) })).rejects.toMatchObject(
    failure('InvalidSecret', '16, 24 or 32'),
  );
});

test('a password is never used as a key, nor a key as a password', async () => {
  const direct = await compact({ alg: 'dir', enc: 'A256GCM' }, key);
  const derived = await compact({ alg: 'PBES2-HS256+A128KW', enc: 'A256GCM' }, key);
  await expect(decryptText(direct, { password: key.key })).rejects.toMatchObject(FAILED);
  await expect(decryptText(derived, key)).rejects.toMatchObject(FAILED);
});

test.each([
  [{ alg: 'RSA1_5' }, '"alg": "RSA1_5"'],
  [{ alg: 'none' }, '"alg": "none"'],
  [{ alg: 'ECDH-1PU' }, '"alg": "ECDH-1PU"'],
  [{ enc: 'XC20P' }, '"enc": "XC20P"'],
  [{ zip: 'GZIP' }, '"zip": "GZIP"'],
  [{ crit: ['exp'], exp: 1 }, '"crit"'],
])('%j is Unsupported, by name', async (changes, text) => {
  const message = withHeader(await encryptText('hi', rsa), changes);
  await expect(decryptText(message, rsa)).rejects.toMatchObject(failure('Unsupported', text));
});

test.each(['line\nbreak', 'x'.repeat(100), 7])('the alg %j reaches no error', async (alg) => {
  const message = withHeader(await encryptText('hi', key), { alg });
  await expect(decryptText(message, key)).rejects.toMatchObject(FAILED);
});

test('a compressed message opens, up to 8 MiB', async () => {
  const zipped = (length) =>
    compact({ alg: 'dir', enc: 'A256GCM', zip: 'DEF' }, key, Buffer.alloc(length));
  expect((await decryptBytes(await zipped(2 ** 23), key)).length).toBe(2 ** 23);
  await expect(decryptBytes(await zipped(2 ** 23 + 1), key)).rejects.toMatchObject(
    failure('LimitExceeded', '8 MiB'),
  );
});

describe('the JSON forms', () => {
  const header = { alg: 'A256KW', enc: 'A256GCM' };
  const open = (jwe, secret = key, options) =>
    decryptText(JSON.stringify(jwe, null, 2), secret, options);

  test('a flattened one opens, and its associated data is checked', async () => {
    const jwe = await new FlattenedEncrypt(HI)
      .setSharedUnprotectedHeader(header)
      .setAdditionalAuthenticatedData(Buffer.from('one'))
      .encrypt(key.key);
    expect(await open(jwe)).toBe('hi');
    await expect(open({ ...jwe, aad: btoa('two') })).rejects.toMatchObject(FAILED);
  });

  test('each recipient opens a general one, and nobody else', async () => {
    const recipients = [
      ['A256KW', { key: sampleBytes(32) }],
      ['A256KW', key],
      ['RSA-OAEP', rsa],
      ['ECDH-ES+A128KW', pair],
      ['PBES2-HS256+A128KW', password],
    ];
    const jwe = await general(...recipients);
    jwe.recipients.unshift({ header: { alg: 'RSA1_5' }, encrypted_key: 'AAAA' });
    for (const [, secret] of recipients) expect(await open(jwe, secret)).toBe('hi');
    await expect(open(jwe, { key: sealwire.generateKey() })).rejects.toMatchObject(FAILED);
  });

  test('only a protected context counts', async () => {
    const write = (more) =>
      new FlattenedEncrypt(HI).setProtectedHeader({ ...header, ...more }).encrypt(key.key);
    const context = { context: 'a' };
    expect(await open(await write({ ctx: 'a' }), key, context)).toBe('hi');
    await expect(open(await write({ ctx: 'a' }))).rejects.toMatchObject(FAILED);
    const claimed = { ...(await write()), unprotected: { ctx: 'a' } };
    await expect(open(claimed, key, context)).rejects.toMatchObject(FAILED);
  });

  test('the cap on iterations is for all recipients together', async () => {
    const jwe = await general(['PBES2-HS256+A128KW', password], ['A256KW', key]);
    const [first] = jwe.recipients;
    jwe.recipients = [1_500_000, -2_000_000, 1_500_000].map((p2c) => ({
      ...first,
      header: { ...first.header, p2c },
    }));
    const refused = () =>
      expect(open(jwe, password)).rejects.toMatchObject(failure('LimitExceeded', '3000000'));
    expect(await countDerivations(refused)).toBe(0);
  });

  test('there may be 20 recipients', async () => {
    const write = (count) => general(...Array(count).fill(['A256KW', key]));
    expect(await open(await write(20))).toBe('hi');
    await expect(open(await write(21))).rejects.toMatchObject(
      failure('LimitExceeded', '20 recipients'),
    );
  });

  test.each([{}, { recipients: [] }, { recipients: [null] }, { recipients: 7 }, { protected: 7 }])(
    'one with only %j is damaged',
    async (members) => {
      await expect(open({ ciphertext: '', ...members })).rejects.toMatchObject(FAILED);
    },
  );

  test("a stream's header cannot be respelled as one", async () => {
    const stream = await through(sealwire.encryptStream(key), HI);
    const end = stream.indexOf('\n');
    const [encoded, , iv, ciphertext, tag] = stream.toString('ascii', 0, end).split('.');
    const json = JSON.stringify({ protected: encoded, iv, ciphertext, tag });
    const respelled = Buffer.concat([Buffer.from(json), stream.subarray(end)]);
    await expect(through(sealwire.decryptStream(key), respelled)).rejects.toMatchObject(FAILED);
    await expect(decryptBytes(json, key)).rejects.toMatchObject(FAILED);
  });
});
