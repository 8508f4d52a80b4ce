import { setImmediate as nextTurn } from 'node:timers/promises';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { route } from '../../src/index.ts';
import { Redis } from '../../src/stores/redis/Redis.ts';
import { onCleanup } from '../support/cleanup.ts';
import { spawnService } from '../support/process.ts';
import { newRedis, PATIENT, startRedis } from '../support/redis.ts';
import { parseLines, startService } from '../support/service.ts';
import { until } from '../support/until.ts';
import { HOUR, stepWallClock, storesAt } from './open.ts';

afterEach(() => jest.restoreAllMocks());

const LIMIT = 4;
const SHARED = [200, 200, 200, 200, 429, 429];

const twoReplicas = (redis, env) =>
  Promise.all([0, 1].map(() => startService({ REDIS_URL: redis.url, ...env })));

const start = (redis) => redis.start();
const nothing = () => {};
/** What happens before the replicas start, then the outage, then its end. */
const OUTAGES = [
  ['absent at the start', nothing, nothing, start],
  [
    'frozen at the start',
    (redis) => redis.start().then(() => redis.signal('SIGSTOP')),
    nothing,
    (redis) => redis.signal('SIGCONT'),
  ],
  ['killed', start, (redis) => redis.kill(), start],
  ['frozen', start, (redis) => redis.signal('SIGSTOP'), (redis) => redis.signal('SIGCONT')],
  [
    'out of memory',
    start,
    (redis) => redis.command('CONFIG SET maxmemory 1'),
    (redis) => redis.command('CONFIG SET maxmemory 0'),
  ],
];

describe('the connection', () => {
  async function connect(host) {
    const server = await newRedis();
    await server.start();
    const redis = await Redis.open(server.url.replace('127.0.0.1', host), { info() {}, warn() {} });
    onCleanup(() => redis.close());
    return redis;
  }

  test('takes an IPv6 address', async () => {
    expect(await (await connect('[::ffff:127.0.0.1]')).send(['PING'])).toBe('PONG');
  });

  test('does not take a busy process for a frozen Redis', async () => {
    const redis = await connect('127.0.0.1');
    await nextTurn();
    const reply = redis.send(['PING']);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
    expect(await reply).toBe('PONG');
  });
});

describe('the rate limit', () => {
  const limited = (redis, env) =>
    twoReplicas(redis, { ...env, RATE_LIMIT_MAX: `${LIMIT}`, TRUST_PROXY: '1' });
  let clients = 0;
  const newClient = () => `10.0.${++clients >> 8}.${clients & 255}`;

  /** The statuses of a client's requests, which go to each replica in turn. */
  async function visit(replicas, count, client = newClient()) {
    const statuses = [];
    for (let n = 0; n < count; n++) {
      const { http } = replicas[n % replicas.length];
      statuses.push((await http.get('/').set('x-forwarded-for', client)).status);
    }
    return statuses;
  }
  const sharing = (replicas) => until(async () => `${await visit(replicas, 6)}` === `${SHARED}`);

  test('is one for all replicas', async () => {
    expect(await visit(await limited(await startRedis(), PATIENT), 6)).toEqual(SHARED);
  });

  test('needs neither scripts nor transactions', async () => {
    const redis = await startRedis();
    redis.command('ACL SETUSER least on >pw ~sealwire:* +set +incr +pttl');
    const url = redis.url.replace('//', '//least:pw@');
    expect(await visit(await limited({ url }, PATIENT), 6)).toEqual(SHARED);
  });

  test('is apart for each service', async () => {
    const { url } = await startRedis();
    const hits = [];
    for (const service of ['Shop', 'Billing', 'Shop']) {
      const store = (await storesAt(url, { service })).rateLimitStore(undefined, 60_000);
      hits.push((await store.increment('client')).totalHits);
    }
    expect(hits).toEqual([1, 1, 2]);
  });

  test.each([HOUR, -HOUR])('is not moved by a step of %i ms in the wall clock', async (step) => {
    const store = (await storesAt((await startRedis()).url)).rateLimitStore(undefined, 60_000);
    await store.increment('client');
    stepWallClock(step);
    const { totalHits, resetTime } = await store.increment('client');
    expect([totalHits, Math.ceil((resetTime - Date.now()) / 60_000)]).toEqual([2, 1]);
  });

  test.each([
    ['lost its expiry', ''],
    ["would last an hour, as after a step back of Redis's clock", ` PX ${HOUR}`],
  ])('gives a new window to a count that %s', async (_name, expiry) => {
    const redis = await startRedis();
    const replicas = await limited(redis, PATIENT);
    await visit(replicas, 1, '192.0.2.1');
    const key = redis.command('KEYS sealwire:rate:*').trim();
    redis.command(`SET ${key} 99${expiry}`);
    expect(await visit(replicas, 1, '192.0.2.1')).toEqual([200]);
    expect(Math.ceil(Number(redis.command(`TTL ${key}`)) / 60)).toBe(1);
  });

  test("gives a route's own limit its own window", async () => {
    const redis = await startRedis();
    const rateLimit = { max: 1, windowMs: 3_600_000 };
    const report = route({
      method: 'get',
      path: '/v1/report',
      summary: '',
      rateLimit,
      handler() {},
    });
    const { http } = await startService({ ...PATIENT, REDIS_URL: redis.url }, [report]);
    await http.get('/v1/report').expect(204);
    const { headers } = await http.get('/v1/report').expect(429);
    expect(Number(headers['retry-after'])).toBeGreaterThan(3000);
    const overall = redis.command('KEYS sealwire:rate:*:127.0.0.1').trim();
    expect(Math.ceil(Number(redis.command(`TTL ${overall}`)) / 60)).toBe(1);
  });

  test.each(OUTAGES)(
    "is each replica's own with Redis %s, then shared again",
    async (_name, before, begin, end) => {
      const redis = await newRedis();
      await before(redis);
      const replicas = await limited(redis);
      await begin(redis);
      expect(await visit(replicas, 10)).toEqual([...Array(2 * LIMIT).fill(200), 429, 429]);
      for (const { http } of replicas) await http.get('/readyz').expect(200);
      await end(redis);
      await sharing(replicas);
    },
  );

  test('is not renewed by an outage', async () => {
    const redis = await newRedis();
    await redis.start();
    const [[replica], client] = [await limited(redis), newClient()];
    await visit([replica], LIMIT, client);
    await redis.kill();
    expect(await visit([replica], 1, client)).toEqual([429]);
  });

  test('a Redis that connects but refuses writes is one warning, not one for each retry', async () => {
    const redis = await newRedis();
    await redis.start();
    const replica = await startService({ REDIS_URL: redis.url });
    const connections = () =>
      Number(/total_connections_received:(\d+)/.exec(redis.command('INFO stats'))[1]);
    redis.command('CONFIG SET maxmemory 1');
    let asked = 0;
    const first = connections();
    await until(
      async () => (await replica.http.get('/').expect(200)) && connections() - ++asked >= first + 3,
    );
    const messages = parseLines(replica.output()).map(({ message }) => message);
    expect(messages.filter((message) => message.startsWith('Redis'))).toEqual([
      'Redis is connected',
      'Redis is unavailable: each replica limits on its own',
    ]);
  });
});

test.each(OUTAGES)(
  'the replay store is unavailable with Redis %s, and then recovers',
  async (_name, before, begin, end) => {
    const redis = await newRedis();
    await before(redis);
    const store = await (await storesAt(redis.url, { timeoutMs: undefined })).openReplayStore();
    await begin(redis);
    await expect(store.record('during', 60_000, 'sender')).rejects.toThrow();
    expect(store.history()).toBeUndefined();
    await end(redis);
    await until(() => store.history());
    expect(await store.record('after', 60_000, 'sender')).toBe(true);
  },
);

test.each(OUTAGES)('the service stops cleanly with Redis %s', async (_name, before, begin) => {
  const redis = await newRedis();
  await before(redis);
  const service = await spawnService({ REDIS_URL: redis.url });
  await begin(redis);
  expect((await fetch(service.url)).status).toBe(200);
  service.child.kill();
  expect([await service.exited, service.stderr]).toEqual([0, '']);
});
