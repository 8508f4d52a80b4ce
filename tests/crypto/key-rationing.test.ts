import { createHash, randomBytes } from 'node:crypto';
import { setImmediate as tick } from 'node:timers/promises';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { KeyEpochs } from '../../src/crypto/KeyEpochs.ts';
import { KeyRing } from '../../src/crypto/KeyRing.ts';
import { encryptGcm } from '../../src/crypto/platform/node.ts';

const quickKey = (secret, salt) => createHash('sha256').update(secret).update(salt).digest();
const advance = (ms) => jest.spyOn(performance, 'now').mockReturnValue(performance.now() + ms);

afterEach(() => void jest.restoreAllMocks());

describe('KeyEpochs', () => {
  async function epochs(options) {
    const derive = jest.fn(async (salt = randomBytes(16)) =>
      tick({ salt, key: quickKey('', salt) }),
    );
    const keys = new KeyEpochs({ derive, ttlMs: 1000_000, maxUses: 100, ...options });
    await keys.ready;
    await tick();
    return { keys, derive };
  }

  test('has the next key at hand when time runs out', async () => {
    const { keys } = await epochs();
    const first = keys.take();
    expect(keys.take()).toBe(first);
    advance(1000_001);
    expect(keys.take().salt).not.toEqual(first.salt);
  });

  test('uses a key exactly as often as allowed', async () => {
    const { keys } = await epochs({ maxUses: 2 });
    const [a, b, c, d, e] = Array.from({ length: 5 }, () => keys.take());
    expect([b, d, e]).toEqual([a, c, undefined]);
    expect(c).not.toEqual(a);
  });

  test('with one use, gives each waiter its own salt and turns the rest away', async () => {
    const { keys } = await epochs({ maxUses: 1 });
    const taken = (await Promise.all(Array.from({ length: 40 }, () => keys.wait()))).filter(
      Boolean,
    );
    expect(new Set(taken.map(({ salt }) => salt.toString('hex'))).size).toBe(taken.length);
    expect(taken).toHaveLength(2 + 16);
  });

  test('derives a fixed salt once, for good', async () => {
    const { keys, derive } = await epochs({ salt: 'text', maxUses: 2 });
    advance(1e12);
    const salt = createHash('sha256').update('text').digest().subarray(0, 16);
    for (let uses = 0; uses < 5; uses++) expect(keys.take().salt).toEqual(salt);
    expect(derive).toHaveBeenCalledTimes(1);
  });
});

describe('KeyRing', () => {
  const envelope = (secret, salt = randomBytes(16)) => ({
    salt,
    ...encryptGcm(quickKey(secret, salt), 'hi'),
  });
  const outcome = (promise) => promise.then(String, ({ code }) => code);

  function ring() {
    const state = { running: 0, peak: 0, derivations: 0 };
    state.keys = new KeyRing(['new', 'old'], async (secret, salt) => {
      state.derivations++;
      state.peak = Math.max(state.peak, ++state.running);
      await tick();
      state.running--;
      return { salt, key: quickKey(secret, salt) };
    });
    return state;
  }

  test('shares one derivation among requests with one salt, and caches it', async () => {
    const state = ring();
    const message = envelope('new');
    await Promise.all(
      Array.from({ length: 20 }, (_, sender) => state.keys.open(message, `${sender}`)),
    );
    expect(await outcome(state.keys.open(message, 'a'))).toBe('hi');
    expect(state.derivations).toBe(1);
  });

  test('opens with a fallback, and caches no key that opened nothing', async () => {
    const state = ring();
    expect(await outcome(state.keys.open(envelope('old'), 'a'))).toBe('hi');
    const junk = envelope('wrong');
    for (const expected of [4, 6]) {
      expect(await outcome(state.keys.open(junk, 'a'))).toBe('DecryptionFailed');
      expect(state.derivations).toBe(expected);
    }
  });

  test('derives one at a time, with a share for each sender and a bound for all', async () => {
    const state = ring();
    const open = (sender) => outcome(state.keys.open(envelope('new'), sender));
    const greedy = Array.from({ length: 10 }, () => open('greedy'));
    const others = Array.from({ length: 20 }, (_, sender) => open(`${sender}`));
    const opened = async (calls) =>
      (await Promise.all(calls)).filter((text) => text === 'hi').length;
    expect([await opened(greedy), await opened(others), state.peak]).toEqual([4, 12, 1]);
    expect(await others.at(-1)).toBe('LimitExceeded');
  });
});
