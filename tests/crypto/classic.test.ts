// Each derivation takes a third of a second, so these tests share them.
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { formatEnvelope, parseEnvelope } from '../../src/crypto/classic.ts';
import {
  Cipher,
  decryptJsonSync,
  decryptText,
  decryptTextSync,
  encryptJsonSync,
  encryptText,
  encryptTextSync,
} from '../../src/crypto/index.node.ts';
import { countDerivations, failure, hex, jweHeader, SECRETS } from '../support/ciphertexts.ts';
import { damaged, runs } from '../support/damage.ts';

const { password, 'key-256': key } = SECRETS;
const FAILED = failure('DecryptionFailed');
const cipher = new Cipher(password);
const envelope = encryptJsonSync({ a: 'é' }, password);
const saltOf = (message) => hex(Buffer.from(message, 'base64').subarray(0, 16));

test('a password gives an envelope, with a fresh salt on every one-shot call', async () => {
  const messages = await Promise.all([
    encryptText('"hi"', password),
    encryptText('"hi"', password),
  ]);
  expect(Buffer.from(messages[0], 'base64')).toHaveLength(16 + 4 + 12 + 16);
  expect(new Set([...messages, envelope].map(saltOf)).size).toBe(3);
  expect(decryptJsonSync(messages[0], password)).toBe('hi');
});

test('a Cipher derives once to write, and once a salt to read', async () => {
  const derivations = await countDerivations(async () => {
    const [one, two] = await Promise.all([cipher.encryptText('same'), cipher.encryptText('same')]);
    expect(one).not.toBe(two);
    expect(await cipher.decryptText(two)).toBe('same');
    const values = await Promise.all([cipher.decryptJson(envelope), cipher.decryptJson(envelope)]);
    expect(values).toEqual([{ a: 'é' }, { a: 'é' }]);
  });
  expect(derivations).toBe(2);
});

test('a change to the ciphertext, the IV or the tag fails', async () => {
  const bytes = Buffer.from(envelope, 'base64');
  for (let at = 16; at < bytes.length; at++) {
    const changed = Buffer.from(bytes.with(at, bytes[at] ^ 1)).toString('base64');
    await expect(cipher.decryptBytes(changed)).rejects.toMatchObject(FAILED);
  }
});

test('damaged text is refused, or is the one spelling of some other envelope', () => {
  const property = fc.property(damaged(Buffer.from(envelope)), (bytes) => {
    const text = bytes.toString('latin1');
    let parsed;
    try {
      parsed = parseEnvelope(text);
    } catch (error) {
      expect(error).toMatchObject(FAILED);
      return;
    }
    expect(formatEnvelope(parsed.salt, parsed)).toBe(text);
  });
  fc.assert(property, runs(200));
});

test.each([
  ['too short', Buffer.alloc(43).toString('base64'), {}],
  ['not base64', `${envelope}\n`, {}],
  ['expected to have a context', envelope, { context: 'a' }],
])('an envelope that is %s fails before any derivation', async (_name, message, options) => {
  const refused = () =>
    expect(decryptText(message, password, options)).rejects.toMatchObject(FAILED);
  expect(await countDerivations(refused)).toBe(0);
});

test('a context makes it a JWE, which the synchronous forms refuse', async () => {
  const message = await cipher.encryptText('hi', { context: 'a', iterations: 'fast' });
  expect(jweHeader(message).ctx).toBe('a');
  for (const call of [
    () => decryptTextSync(message, password),
    () => encryptTextSync('hi', key),
    () => encryptTextSync('hi', password, { context: 'a' }),
    () => decryptTextSync(envelope, password, { context: 'a' }),
  ]) {
    expect(call).toThrow(expect.objectContaining(failure('Unsupported', 'synchronous')));
  }
});
