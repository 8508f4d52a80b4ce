import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { afterEach, expect, jest, test } from '@jest/globals';
import { onCleanup, scratchDirectory } from '../../support/cleanup.ts';
import { MAIN, runNode } from '../../support/process.ts';
import { PATIENT, startRedis } from '../../support/redis.ts';
import { newServiceKey } from '../../support/sealed.ts';
import { freePort, TEST_SETTINGS } from '../../support/service.ts';
import { until } from '../../support/until.ts';
import { HOUR, stepWallClock, storesAt } from '../open.ts';

const TTL = 150_000;
const ALLOWED = 'set incr pttl get del info sadd smembers srem pexpire'.split(' ');

afterEach(() => jest.restoreAllMocks());

async function replica(url) {
  const { openReplayStore, warnings } = await storesAt(url);
  return Object.assign(await openReplayStore(), { warnings });
}

const nextHistory = (store, { id }) =>
  until(() => (store.history()?.id ?? id) !== id && store.history());

test('replicas share one history, their records and their answers', async () => {
  const redis = await startRedis();
  const [one, two] = await Promise.all([replica(redis.url), replica(redis.url)]);
  expect(two.history().id).toBe(one.history().id);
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
  await redis.kill();
  await until(() => store.history() === undefined);
  await redis.start();

  await nextHistory(store, before);
  expect([await store.record('saved', TTL), await store.record('lost', TTL)]).toEqual([
    false,
    true,
  ]);
  expect(redis.command('KEYS sealwire:store:*').trim().split('\n')).toHaveLength(1);
});

test('a lost connection to the same Redis keeps the history', async () => {
  const redis = await startRedis();
  const store = await replica(redis.url);
  const { id } = store.history();
  redis.command('CLIENT KILL TYPE normal');
  expect(await until(() => store.warnings.length > 0 && store.history())).toMatchObject({ id });
});

const LOSSES = {
  'a flush': (redis) => redis.command('FLUSHALL'),
  'an eviction'(redis) {
    redis.command('CONFIG SET maxmemory-policy volatile-lru maxmemory 1');
    redis.command('CONFIG SET maxmemory-policy noeviction maxmemory 0');
  },
  'a spell as the replica of another primary'(redis) {
    redis.command('REPLICAOF 127.0.0.1 0');
    redis.command('REPLICAOF NO ONE');
  },
  'a step back of the wall clock': () => stepWallClock(-HOUR),
};

test.each(Object.keys(LOSSES))('%s shows by the time that a record is made', async (loss) => {
  const redis = await startRedis();
  const store = await replica(redis.url);
  const before = store.history();
  await store.record('earlier', TTL);
  LOSSES[loss](redis);
  await store.record('id', TTL);
  expect(store.history().id).not.toBe(before.id);
});

test("so does a step ahead of Redis's clock, which expires records early", async () => {
  const redis = await startRedis();
  let hasStepped = false;
  // Redis's clock cannot be set, so a relay changes what INFO says of it, at the same length.
  const anHourLater = (text) =>
    text.replace(/uptime_in_seconds:\d+\r\nuptime_in_days:0/, ({ length }) =>
      'uptime_in_seconds:3600'.padEnd(length),
    );
  const relay = createServer((client) => {
    const server = client.on('error', () => {}).pipe(connect(redis.port, '127.0.0.1'));
    server.on('error', () => {});
    server.on('data', (bytes) => client.write(hasStepped ? anHourLater(`${bytes}`) : bytes));
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => relay.close());

  const store = await replica(`redis://127.0.0.1:${relay.address().port}`);
  const { id } = store.history();
  hasStepped = true;
  await store.record('id', TTL);
  expect(store.history().id).not.toBe(id);
});

test('a step ahead of the wall clock loses nothing', async () => {
  const store = await replica((await startRedis()).url);
  const { id } = store.history();
  await store.record('id', TTL);
  await store.keepAnswer('id', 'answer', TTL, 'sender');
  stepWallClock(HOUR);
  expect([await store.record('id', TTL), await store.keptAnswer('id')]).toEqual([false, 'answer']);
  expect(store.history().id).toBe(id);
});

test('every replica notices a flush without any write, and they agree on the new id', async () => {
  const redis = await startRedis();
  const stores = [await replica(redis.url), await replica(redis.url)];
  const before = stores[0].history();
  redis.command('FLUSHALL');
  const [one, two] = await Promise.all(stores.map((store) => nextHistory(store, before)));
  expect(one.id).toBe(two.id);
});

test('a policy that evicts stops the start of a sealed service, in one line', async () => {
  const { url } = await startRedis('--maxmemory-policy', 'volatile-lru');
  const keys = { ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry };
  const env = { ...TEST_SETTINGS, ...PATIENT, ...keys, REDIS_URL: url };
  const { code, stderr } = await runNode([MAIN], { env });
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^REDIS_URL .* to noeviction\n$/)]);
});

test('such a policy, set later, is one warning', async () => {
  const redis = await startRedis();
  const store = await replica(redis.url);
  redis.command('CONFIG SET maxmemory-policy allkeys-lru');
  for (const id of 'ab') expect(await store.record(id, TTL)).toBe(true);
  expect(store.warnings).toEqual([expect.stringContaining('noeviction')]);
});

test('the start needs each permission that its refusal names, and no other', async () => {
  const redis = await startRedis();
  const url = redis.url.replace('//', '//app:pw@');
  const allowAll = `ACL SETUSER app reset on >pw ~sealwire:* +${ALLOWED.join(' +')}`;
  for (const command of ALLOWED) {
    redis.command(`${allowAll} -${command}`);
    await expect(replica(url)).rejects.toThrow(`+${command}`);
  }
  redis.command(allowAll);
  const store = await replica(url);
  expect([await store.record('id', TTL), store.warnings]).toEqual([true, []]);
});

test('a permission that is taken away makes the store unavailable until it is back', async () => {
  const redis = await startRedis();
  redis.command('ACL SETUSER app on >pw ~* +@all');
  const store = await replica(redis.url.replace('//', '//app:pw@'));
  const { id } = store.history();
  redis.command('ACL SETUSER app -info');
  await expect(store.record('id', TTL)).rejects.toThrow('NOPERM');
  expect(store.history()).toBeUndefined();
  expect(store.warnings.join()).toContain('+info');
  redis.command('ACL SETUSER app +info');
  expect(await until(() => store.history())).toMatchObject({ id });
});

test('a cluster of one shard works, also when answers must make room', async () => {
  const flags = ['--cluster-enabled', 'yes', '--cluster-port', `${await freePort()}`];
  const redis = await startRedis(...flags, '--maxmemory', '8mb');
  redis.command('CLUSTER ADDSLOTSRANGE 0 16383');
  await until(() => redis.command('CLUSTER INFO').includes('state:ok'));
  const store = await replica(redis.url);
  const answer = 'x'.repeat(20_000);
  for (let id = 0; id < 500; id++) {
    expect(await store.record(`${id}`, TTL, 'sender')).toBe(true);
    await store.keepAnswer(`${id}`, answer, TTL, 'sender');
  }
  expect([await store.keptAnswer('0'), await store.keptAnswer('499')]).toEqual([undefined, answer]);
  expect(store.warnings).toEqual([]);
});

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
