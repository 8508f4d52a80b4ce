import { afterEach, expect, jest, test } from '@jest/globals';
import { setImmediate as settle } from 'node:timers/promises';
import { KeyEpochs } from '../../src/crypto/KeyEpochs.ts';

const HOUR = 3_600_000;
afterEach(() => jest.restoreAllMocks());

test.each([HOUR, -HOUR])(
  'a key lasts its time, though the wall clock steps by %d ms',
  async (step) => {
    let count = 0;
    const epochs = new KeyEpochs({ derive: async () => ++count, ttlMs: 60_000, maxUses: 100 });
    await settle();
    const [wall, monotonic] = [Date.now(), performance.now()];

    jest.spyOn(Date, 'now').mockReturnValue(wall + step);
    expect(epochs.take()).toBe(1);
    jest.spyOn(performance, 'now').mockReturnValue(monotonic + 60_000);
    expect(epochs.take()).toBe(2);
  },
);
