import { expect, test } from '@jest/globals';
import { startRedis } from '../support/redis.ts';
import { until } from '../support/until.ts';
import { HOUR, storesAt } from './open.ts';

const replica = async ({ url }) => (await storesAt(url)).ticketKeyStore;

test('every replica lists what any has added, once', async () => {
  const redis = await startRedis();
  const [one, two] = [await replica(redis), await replica(redis)];
  expect(await one.list()).toEqual([]);
  await Promise.all([one.add('a', HOUR), two.add('a', HOUR), two.add('b', HOUR + 0.5)]);
  expect((await one.list()).sort()).toEqual(['a', 'b']);
});

test('Redis itself deletes a value on time, and holds nothing for over two hours', async () => {
  const redis = await startRedis();
  const store = await replica(redis);
  await store.add('lasting', HOUR);
  await store.add('brief', 50);
  const keys = () => redis.command('KEYS sealwire:ticket-key*').trim().split('\n');
  await until(() => keys().length === 2);
  expect(await store.list()).toEqual(['lasting']);
  expect(redis.command('SCARD sealwire:ticket-keys')).toBe('1\n');
  for (const key of keys()) {
    const ttlMs = Number(redis.command(`PTTL ${key}`));
    expect(ttlMs > 0 && ttlMs <= 2 * HOUR).toBe(true);
  }
});

test('an outage is a failure, not an empty list, and the store works again after it', async () => {
  const redis = await startRedis();
  const store = await replica(redis);
  await redis.kill();
  await expect(store.list()).rejects.toThrow();
  await expect(store.add('during', HOUR)).rejects.toThrow();
  await redis.start();
  await until(() => store.list().catch(() => false));
  await store.add('after', HOUR);
  expect(await store.list()).toEqual(['after']);
});
