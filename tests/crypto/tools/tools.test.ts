import { createHash, createHmac } from 'node:crypto';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import fc from 'fast-check';
import {
  ALPHABETS,
  constantTimeEqual,
  digest,
  hashPassword,
  hmac,
  randomBytes,
  randomString,
  randomUuid,
  verifyPassword,
} from '../../../src/crypto/tools/index.ts';
import { failure } from '../../support/ciphertexts.ts';
import { damaged, runs } from '../../support/damage.ts';

afterEach(() => jest.restoreAllMocks());

describe('digests', () => {
  test.each(['md5', 'sha1', 'sha256', 'sha512'])(
    '%s and its HMAC agree with node:crypto',
    (name) => {
      const data = fc.oneof(
        fc.string({ unit: 'binary', minLength: 1 }),
        fc.uint8Array({ minLength: 1, maxLength: 300, size: 'max' }),
      );
      const property = fc.property(
        data,
        data,
        fc.constantFrom('hex', 'base64', 'base64url'),
        (key, input, encoding) => {
          expect(digest(name, input, encoding)).toBe(
            createHash(name).update(input).digest(encoding),
          );
          expect(hmac(name, key, input, encoding)).toBe(
            createHmac(name, key).update(input).digest(encoding),
          );
        },
      );
      fc.assert(property, runs(10));
    },
  );

  test.each([
    ['abc', 'abc', true],
    ['é', Buffer.from('é'), true],
    ['abc', 'abd', false],
    ['abc', 'abc\0', false],
    ['', 'a', false],
  ])('comparing %j with %j gives %s', (a, b, equal) => {
    expect([constantTimeEqual(a, b), constantTimeEqual(b, a)]).toEqual([equal, equal]);
  });
});

describe('password hashes', () => {
  const CHEAP = { cost: 4 };

  test.each(['$2a$', '$2b$', '$2y$'])('%s verifies the right password alone', async (prefix) => {
    const hash = await hashPassword('pässword', CHEAP);
    expect(hash).toMatch(/^\$2b\$04\$.{53}$/);
    expect(await verifyPassword('pässword', prefix + hash.slice(4))).toBe(true);
    expect(await verifyPassword('password', prefix + hash.slice(4))).toBe(false);
  });

  test('hashing refuses more than 72 bytes, and verifying cuts there', async () => {
    const longest = 'é'.repeat(36);
    await expect(hashPassword(`${longest}a`, CHEAP)).rejects.toMatchObject(
      failure('InvalidSecret', '72 bytes'),
    );
    const hash = await hashPassword(longest, CHEAP);
    expect(await verifyPassword(`${longest}more`, hash)).toBe(true);
    expect(await verifyPassword(longest.slice(1), hash)).toBe(false);
  });

  test("a hash's own cost is capped", async () => {
    await expect(verifyPassword('a', `$2b$17$${'.'.repeat(53)}`)).rejects.toMatchObject(
      failure('LimitExceeded', '16'),
    );
  });

  test('a damaged hash never verifies', async () => {
    const hash = Buffer.from(await hashPassword('a', CHEAP));
    const property = fc.asyncProperty(damaged(hash), async (bytes) => {
      const outcome = await verifyPassword('a', bytes.toString('latin1'), { maxCost: 4 }).catch(
        ({ code }) => code,
      );
      expect([false, 'InvalidArgument', 'LimitExceeded']).toContain(outcome);
    });
    await fc.assert(property, runs(30));
  });
});

describe('random values', () => {
  test.each([...Object.values(ALPHABETS), 'a🔐é'])(
    'strings use all of %s and nothing else',
    (alphabet) => {
      const characters = [...randomString(3000, alphabet)];
      expect(characters).toHaveLength(3000);
      expect(new Set(characters)).toEqual(new Set(alphabet));
    },
  );

  test('slugs have no vowels, and paper codes no look-alikes', () => {
    expect(ALPHABETS.slug).not.toMatch(/[aeiou]/i);
    expect(ALPHABETS.paper).not.toMatch(/[0O1Il5S8B2Z]/);
  });

  test('a draw that would favour the first characters is thrown away', () => {
    // 2^32 leaves 1 over when divided by 3, so the highest draw would be one "a" too many.
    const draws = [2 ** 32 - 1, 2 ** 32 - 2];
    jest.spyOn(crypto, 'getRandomValues').mockImplementation((array) => array.fill(draws.shift()));
    expect(randomString(1, 'abc')).toBe('c');
  });

  test('bytes are filled beyond what one draw may give', () => {
    const bytes = randomBytes(70_000);
    expect(bytes).toHaveLength(70_000);
    expect(new Set(bytes.subarray(-1000)).size).toBeGreaterThan(200);
  });

  test('UUIDs are of version 4', () => {
    expect(randomUuid()).toMatch(
      /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/,
    );
  });
});

test.each([
  ['InvalidArgument', 'one of: md5', () => digest('sha3', '')],
  ['InvalidArgument', 'one of: hex', () => digest('md5', '', 'binary')],
  ['InvalidSecret', 'key is empty', () => hmac('sha256', '', 'data')],
  ['InvalidArgument', 'string or a Uint8Array', () => constantTimeEqual(undefined, undefined)],
  ['InvalidSecret', 'password is empty', () => hashPassword('')],
  ['InvalidArgument', 'from 4 to 16', () => hashPassword('a', { cost: 3 })],
  ['InvalidArgument', 'none of them twice', () => randomString(8, 'aab')],
  ['InvalidArgument', 'two characters', () => randomString(8, 'a')],
  ['InvalidArgument', 'whole number', () => randomBytes(-1)],
])('%s says "%s"', async (code, text, call) => {
  await expect((async () => call())()).rejects.toMatchObject(failure(code, text));
});
