import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { z } from 'zod';
import { route } from '../../src/index.ts';
import { Redis } from '../../src/stores/redis/Redis.ts';
import { onCleanup } from '../support/cleanup.ts';
import { spawnService } from '../support/process.ts';
import { newRedis, PATIENT, startRedis } from '../support/redis.ts';
import { newJti, newServiceKey, openChannel } from '../support/sealed.ts';
import { parseLines, startService } from '../support/service.ts';
import { until } from '../support/until.ts';

const LIMIT = 4;
const SHARED = [200, 200, 200, 200, 429, 429];

const twoReplicas = (redis, env, routes) =>
  Promise.all([0, 1].map(() => startService({ REDIS_URL: redis.url, ...env }, routes)));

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
    const redis = new Redis(server.url.replace('127.0.0.1', host), { info() {}, warn() {} });
    onCleanup(() => redis.close());
    await redis.tried;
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

  test('goes on from the count of a replica of version 1.0.0, in its window', async () => {
    const redis = await startRedis();
    redis.command('SET sealwire:rate:192.0.2.1 3 PX 900000000');
    expect(await visit(await limited(redis, PATIENT), 2, '192.0.2.1')).toEqual([200, 429]);
    expect(Number(redis.command('PTTL sealwire:rate:192.0.2.1'))).toBeGreaterThan(800_000_000);
  });

  test('gives a count that lost its expiry a new window', async () => {
    const redis = await startRedis();
    redis.command('SET sealwire:rate:192.0.2.1 99');
    expect(await visit(await limited(redis, PATIENT), 1, '192.0.2.1')).toEqual([200]);
    expect(Number(redis.command('PTTL sealwire:rate:192.0.2.1'))).toBeGreaterThan(0);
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
    expect(Number(redis.command('TTL sealwire:rate:127.0.0.1'))).toBeLessThanOrEqual(60);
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

describe('sealed writes', () => {
  const { entry, jwk } = newServiceKey();
  async function orders(redis, env) {
    let count = 0;
    const shared = { path: '/v1/orders', summary: 'Orders', response: z.number() };
    const replicas = await twoReplicas(redis, { ...env, ENCRYPTION_PRIVATE_KEYS: entry }, [
      route({ ...shared, method: 'post', handler: () => ++count }),
      route({ ...shared, method: 'get', handler: () => count }),
    ]);
    const { call } = await openChannel(replicas[0].url, jwk);
    return async (method, replica = 0, jti = newJti()) => {
      const wire = { url: replicas[replica].url };
      const { status, json } = await call(method, '/v1/orders', { claims: { jti }, wire });
      return [status, json.name ?? json];
    };
  }

  test('run once, whichever replicas their copies reach', async () => {
    const redis = await newRedis();
    await redis.start();
    const order = await orders(redis, PATIENT);
    const runs = async () => (await order('GET'))[1];
    const inTurn = async (jti) => [await order('POST', 0, jti), await order('POST', 1, jti)];
    const atOnce = (jti) => Promise.all([0, 1, 0, 1].map((replica) => order('POST', replica, jti)));

    for (const sendCopies of [inTurn, atOnce]) {
      const [jti, before] = [newJti(), await runs()];
      const answers = await sendCopies(jti);
      const replays = Array(answers.length - 1).fill([409, 'Replayed']);
      expect(answers.sort()).toEqual([[200, before + 1], ...replays]);
      expect(await order('GET')).toEqual([200, before + 1]);
      expect(Number(redis.command(`TTL sealwire:replay:${jti}`))).toBeGreaterThan(0);
    }
  });

  test.each(OUTAGES)(
    'are refused with Redis %s, while reads work',
    async (_name, before, begin, end) => {
      const redis = await newRedis();
      await before(redis);
      const order = await orders(redis);
      await begin(redis);
      expect(await order('POST')).toEqual([503, 'ReplayCheckUnavailable']);
      expect(await order('GET')).toEqual([200, 0]);
      await end(redis);
      // Writes are refused until the replica has connected again.
      await until(async () => (await order('POST'))[0] === 200);
      expect(await order('GET')).toEqual([200, 1]);
    },
  );
});

test.each(OUTAGES)('the service stops cleanly with Redis %s', async (_name, before, begin) => {
  const redis = await newRedis();
  await before(redis);
  const service = await spawnService({ REDIS_URL: redis.url });
  await begin(redis);
  expect((await fetch(service.url)).status).toBe(200);
  service.child.kill();
  expect([await service.exited, service.stderr]).toEqual([0, '']);
});
