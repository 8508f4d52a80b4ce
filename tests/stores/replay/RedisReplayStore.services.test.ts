import { expect, test } from '@jest/globals';
import { RedisReplayStore } from '../../../src/stores/replay/RedisReplayStore.ts';
import { Redis } from '../../../src/stores/redis/Redis.ts';
import { onCleanup, scratchDirectory } from '../../support/cleanup.ts';
import { startRedis } from '../../support/redis.ts';
import { until } from '../../support/until.ts';

const TTL = 150_000;

async function replica(url, warnings = []) {
  const logger = { info() {}, warn: (message) => warnings.push(message) };
  const redis = new Redis(url, logger, 20_000);
  onCleanup(() => redis.close());
  await redis.tried;
  return RedisReplayStore.open(redis, logger);
}

const nextHistory = (store, { id }) =>
  until(() => (store.history()?.id ?? id) !== id && store.history());

test('replicas share one history, their records and their answers', async () => {
  const redis = await startRedis();
  const [one, two] = await Promise.all([replica(redis.url), replica(redis.url)]);
  expect(two.history()).toMatchObject({ id: one.history().id, since: one.history().since });
  expect([await one.record('id', TTL), await two.record('id', TTL)]).toEqual([true, false]);
  await one.keepAnswer('id', 'answer', TTL, 'sender');
  expect([await two.keptAnswer('id'), await two.keptAnswer('x')]).toEqual(['answer', undefined]);
  for (const key of ['sealwire:replay:id', 'sealwire:answer:id'])
    expect(Number(redis.command(`TTL ${key}`))).toBeGreaterThan(0);
});

test('a Redis that comes back with its marker, but not its last record, has a new history', async () => {
  const redis = await startRedis('--dir', scratchDirectory());
  const store = await replica(redis.url);
  const before = store.history();
  await store.record('saved', TTL);
  redis.command('SAVE');
  await store.record('lost', TTL);
  const lostAt = Date.now() / 1000;
  await redis.kill();
  await until(() => store.history() === undefined);
  await redis.start();

  expect((await nextHistory(store, before)).since).toBeGreaterThan(lostAt + 1);
  expect([await store.record('saved', TTL), await store.record('lost', TTL)]).toEqual([
    false,
    true,
  ]);
  expect(redis.command('KEYS sealwire:history:*').trim().split('\n')).toHaveLength(1);
});

test('a lost connection to the same Redis keeps the history', async () => {
  const redis = await startRedis();
  const warnings = [];
  const store = await replica(redis.url, warnings);
  const { id, since } = store.history();
  redis.command('CLIENT KILL TYPE normal');
  expect(await until(() => warnings.length > 0 && store.history())).toMatchObject({ id, since });
});

test('a flush shows in the history by the time that the next record is made', async () => {
  const redis = await startRedis();
  const store = await replica(redis.url);
  const before = store.history();
  redis.command('FLUSHALL');
  await store.record('id', TTL);
  expect(store.history()?.id).not.toBe(before.id);
  await nextHistory(store, before);
});

test.each(['info', 'get', 'del'])(
  'without %s, it records, warns, and has no id for clients to name',
  async (command) => {
    const redis = await startRedis();
    redis.command(`ACL SETUSER app on >secret ~sealwire:* +@all -${command}`);
    const warnings = [];
    const store = await replica(`redis://app:secret@127.0.0.1:${redis.port}`, warnings);
    expect(store.history()).toMatchObject({ id: undefined, since: expect.any(Number) });
    expect([await store.record('id', TTL), await store.record('id', TTL)]).toEqual([true, false]);
    expect(warnings.join()).toContain('cannot be retried');
  },
);

test('one sender cannot fill a Redis that has a memory limit', async () => {
  const redis = await startRedis('--maxmemory', '3mb');
  const store = await replica(redis.url);
  let count = 0;
  const flood = async () => {
    for (;;) {
      const id = `${count++}`.padStart(22, '0');
      await store.record(id, TTL, 'busy');
      await store.keepAnswer(id, 'x'.repeat(500), TTL, 'busy');
    }
  };
  await expect(flood()).rejects.toThrow('No room');
  expect(count).toBeGreaterThan(3000);
  expect(await store.record('id', TTL, 'quiet')).toBe(true);
});
