import { createPrivateKey, createPublicKey, generateKeyPairSync } from 'node:crypto';
import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import { CompactEncrypt } from 'jose/jwe/compact/encrypt';
import * as sealwire from '../../src/crypto/index.node.ts';
import {
  countDerivations,
  failure,
  hex,
  jweHeader,
  OWN_FORMATS,
  quick,
  JWE_ALGORITHMS,
  SECRETS,
  through,
  withHeader,
} from '../support/ciphertexts.ts';
import { damaged, runs } from '../support/damage.ts';

const { Cipher, decryptBytes, decryptJson, decryptText, encryptBytes, encryptJson, encryptText } =
  sealwire;
const { password, 'key-256': key, 'P-256': pair } = SECRETS;
const FAILED = failure('DecryptionFailed');

describe('what earlier releases wrote', () => {
  test.each(OWN_FORMATS.cases)(
    '$format under $secret opens',
    async ({ format, secret, context, repeat = 1, ciphertext }) => {
      const opened =
        format === 'stream'
          ? await through(
              sealwire.decryptStream(SECRETS[secret], { context }),
              Buffer.from(ciphertext, 'base64'),
            )
          : await decryptText(ciphertext, SECRETS[secret], { context });
      expect(opened.toString()).toBe(OWN_FORMATS.text.repeat(repeat));
    },
  );
});

describe('JWE', () => {
  test.each(JWE_ALGORITHMS)('%s gives %s with %s', async (name, alg, enc) => {
    const { privateKey, ...writer } = SECRETS[name];
    const message = await encryptText('héllo', writer, quick(writer));
    expect(jweHeader(message)).toMatchObject({ alg, enc });
    expect(await decryptText(message, privateKey ? { privateKey } : writer)).toBe('héllo');
  });

  test('any text, JSON and bytes come back the same', async () => {
    const cipher = new Cipher(key);
    const property = fc.asyncProperty(
      fc.string({ unit: 'binary' }),
      fc.json(),
      fc.uint8Array(),
      async (text, json, bytes) => {
        expect(await cipher.decryptText(await cipher.encryptText(text))).toBe(text);
        expect(
          JSON.stringify(await decryptJson(await encryptJson(JSON.parse(json), key), key)),
        ).toBe(json);
        expect(hex(await decryptBytes(await encryptBytes(bytes, key), key))).toBe(hex(bytes));
      },
    );
    await fc.assert(property, { ...runs(20), examples: [['\uFEFFBOM', 'null', new Uint8Array()]] });
  });

  test('the caller may reuse its buffers as soon as the call returns', async () => {
    const [bytes, copy] = [Buffer.from('data'), Buffer.from(key.key)];
    const message = encryptBytes(bytes, { key: copy });
    bytes.fill(0);
    copy.fill(0);
    expect(await decryptText(await message, key)).toBe('data');
  });

  test('keys may be JWKs or protected PEM', async () => {
    const publicKey = { ...createPublicKey(pair.publicKey).export({ format: 'jwk' }), kid: 'one' };
    const message = await encryptText('hi', { publicKey });
    const original = createPrivateKey(pair.privateKey);
    const privateKey = original.export({
      format: 'pem',
      type: 'pkcs8',
      cipher: 'aes-256-cbc',
      passphrase: 'open',
    });
    expect(jweHeader(message).kid).toBe('one');
    expect(await decryptText(message, { privateKey: original.export({ format: 'jwk' }) })).toBe(
      'hi',
    );
    expect(await decryptText(message, { privateKey, passphrase: 'open' })).toBe('hi');
    for (const passphrase of [undefined, 'shut']) {
      await expect(decryptText(message, { privateKey, passphrase })).rejects.toMatchObject(
        failure('InvalidSecret', 'passphrase'),
      );
    }
  });

  test.each([
    ['fast', 2_000],
    ['standard', 10_000],
    ['high', 100_000],
    [undefined, 600_000],
    [1_234, 1_234],
  ])('iterations %s is recorded as %d', async (iterations, count) => {
    expect(jweHeader(await encryptText('', password, { format: 'jwe', iterations })).p2c).toBe(
      count,
    );
  });

  test('a count above the cap is refused before any derivation', async () => {
    const message = await encryptText('hi', password, quick(password));
    const refused = () =>
      expect(decryptText(withHeader(message, { p2c: 2_000_001 }), password)).rejects.toMatchObject(
        failure('LimitExceeded', '2000000'),
      );
    expect(await countDerivations(refused)).toBe(0);
    expect(await countDerivations(() => decryptText(message, password))).toBe(1);
  });

  test('a message opens only under its own context', async () => {
    const bound = await encryptText('hi', key, { context: 'user:1' });
    const unbound = await encryptText('hi', key);
    expect(await decryptText(bound, key, { context: 'user:1' })).toBe('hi');
    for (const [message, context] of [
      [bound, 'user:2'],
      [bound, undefined],
      [unbound, 'user:1'],
      [unbound, ''],
      [withHeader(bound, { ctx: 'user:2' }), 'user:2'],
    ]) {
      await expect(decryptText(message, key, { context })).rejects.toMatchObject(FAILED);
    }
  });

  test("a stream's header is no message", async () => {
    const header = { alg: 'dir', enc: 'A256GCM', typ: 'sealed-stream' };
    const message = await new CompactEncrypt(Buffer.from('hi'))
      .setProtectedHeader(header)
      .encrypt(key.key);
    await expect(decryptText(message, key)).rejects.toMatchObject(FAILED);
  });

  test('a wrong secret of any kind fails as damaged data does', async () => {
    const others = [
      { password: 'other' },
      { key: sealwire.generateKey() },
      await sealwire.generateKeyPair(),
    ];
    for (const secret of [password, key, pair]) {
      const message = await encryptText('hi', secret, quick(secret));
      const damage = await decryptText(message.slice(0, -4), secret).catch((error) => error);
      expect(damage).toMatchObject(FAILED);
      for (const other of others) await expect(decryptText(message, other)).rejects.toEqual(damage);
    }
  });

  test.each(['password', 'key-256', 'X25519', 'RSA-2048'])(
    'damage under %s always fails',
    async (name) => {
      const cipher = new Cipher(SECRETS[name]);
      const message = Buffer.from(await cipher.encryptText('hello', quick(SECRETS[name])));
      const property = fc.asyncProperty(damaged(message), async (bytes) => {
        await expect(cipher.decryptBytes(bytes.toString('latin1'))).rejects.toMatchObject(FAILED);
      });
      await fc.assert(property, runs(50));
    },
  );
});

describe('misuse', () => {
  const weakRsa = generateKeyPairSync('rsa', { modulusLength: 512 }).publicKey.export({
    format: 'jwk',
  });
  const signing = generateKeyPairSync('ed25519').publicKey.export({ format: 'jwk' });

  test.each([
    ['a bare string', 'hunter2', 'Give the secret as'],
    ['nothing', undefined, 'Give the secret as'],
    ['two kinds', { ...password, ...key }, 'Give the secret as'],
    ['an empty password', { password: '' }, 'empty'],
    ['a key as text', { key: 'k'.repeat(32) }, 'Uint8Array'],
    ['a short key', { key: new Uint8Array(20) }, '20 bytes'],
    ['a public key that is none', { publicKey: 'hunter2' }, 'not PEM'],
    ['a signing key', { publicKey: signing }, 'not PEM'],
    ['a JWK for signatures', { publicKey: { ...weakRsa, use: 'sig' } }, 'signatures'],
    ['a JWK for RS256', { publicKey: { ...weakRsa, alg: 'RS256' } }, 'signatures'],
    ['a JWK to verify with', { publicKey: { ...weakRsa, key_ops: ['verify'] } }, 'signatures'],
    ['a weak RSA key', { publicKey: weakRsa }, '2048'],
    [
      'a point of low order',
      { publicKey: { kty: 'OKP', crv: 'X25519', x: 'A'.repeat(43) } },
      'malformed',
    ],
  ])('%s is no secret', async (_name, secret, text) => {
    const error = await encryptText('hi', secret).catch((thrown) => thrown);
    expect(error).toMatchObject(failure('InvalidSecret', text));
    expect(error.message).not.toContain('hunter2');
  });

  test.each([{ publicKey: pair.publicKey }, { privateKey: pair.publicKey }])(
    'a public key does not decrypt',
    async (secret) => {
      await expect(decryptText(await encryptText('hi', pair), secret)).rejects.toMatchObject(
        failure('InvalidSecret', 'needs the private key'),
      );
    },
  );

  test.each([
    ['Unknown option "contxt"', () => encryptText('', key, { contxt: 'a' })],
    ['context must be', () => encryptText('', key, { context: 1 })],
    ['only to a password', () => encryptText('', key, { iterations: 'fast' })],
    ['one of: fast', () => encryptText('', password, { iterations: 'quick' })],
    ['from 1000 to 2000000', () => encryptText('', password, { iterations: 999 })],
    ['classic format takes', () => encryptText('', password, { format: 'classic', context: 'a' })],
    ['surrogate', () => encryptText('\uD800', key)],
    ['Uint8Array', () => encryptBytes('text', key)],
    ['no JSON form', () => encryptJson(undefined, key)],
    ['must be a string', () => decryptText(Buffer.alloc(1), key)],
    ['not hold JSON', async () => decryptJson(await encryptText('{', key), key)],
    ['not hold UTF-8', async () => decryptText(await encryptBytes(Buffer.of(255), key), key)],
    ['128, 192 or 256', async () => sealwire.generateKey(32)],
    ['one of: P-256', () => sealwire.generateKeyPair('RSA-1024')],
  ])('says "%s"', async (text, call) => {
    await expect(call()).rejects.toMatchObject(failure('InvalidArgument', text));
  });

  test('data too large for one message is sent to the streams', async () => {
    await expect(encryptBytes(new Uint8Array(2 ** 27 + 1), key)).rejects.toMatchObject(
      failure('LimitExceeded', 'stream'),
    );
  });
});
