import { execFileSync } from 'node:child_process';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { z } from 'zod';
import { route } from '../../src/index.ts';
import { Redis } from '../../src/lib/Redis.ts';
import { onCleanup } from '../support/cleanup.ts';
import { launch, spawnService } from '../support/process.ts';
import { newJti, newServiceKey, openChannel } from '../support/sealed.ts';
import { freePort, parseLines, startService } from '../support/service.ts';
import { until } from '../support/until.ts';

const LIMIT = 4;
const SHARED = [200, 200, 200, 200, 429, 429];

async function newRedis() {
  const port = `${await freePort()}`;
  let run;
  return {
    url: `redis://127.0.0.1:${port}`,
    async start() {
      run = launch('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', '']);
      await until(() => run.stdout.includes('Ready to accept connections'));
    },
    signal: (name) => run.child.kill(name),
    kill: () => run.child.kill('SIGKILL') && run.exited,
    command: (line) => `${execFileSync('redis-cli', ['-p', port, ...line.split(' ')])}`,
  };
}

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
  const limited = (redis) => twoReplicas(redis, { RATE_LIMIT_MAX: `${LIMIT}`, TRUST_PROXY: '1' });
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

  test('is one for all replicas, even after Redis forgets its scripts', async () => {
    const visits = await until(async () => {
      const redis = await newRedis();
      await redis.start();
      const replicas = await limited(redis);
      const first = await visit(replicas, 6);
      redis.command('SCRIPT FLUSH');
      const second = await visit(replicas, 6);
      // A Redis that the machine held up is an outage, and those have tests of their own.
      const wasLate = replicas.some(({ output }) => output().includes('No answer within'));
      return !wasLate && [first, second];
    });
    expect(visits).toEqual([SHARED, SHARED]);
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
      'Redis is away: each replica limits on its own',
    ]);
  });
});

describe('sealed writes', () => {
  const { entry, jwk } = newServiceKey();
  async function orders(redis) {
    let count = 0;
    const shared = { path: '/v1/orders', summary: 'Orders', response: z.number() };
    const replicas = await twoReplicas(redis, { ENCRYPTION_PRIVATE_KEYS: entry }, [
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
    const order = await orders(redis);
    const runs = async () => (await order('GET'))[1];
    const inTurn = async (jti) => [await order('POST', 0, jti), await order('POST', 1, jti)];
    const atOnce = (jti) => Promise.all([0, 1, 0, 1].map((replica) => order('POST', replica, jti)));

    for (const sendCopies of [inTurn, atOnce]) {
      // A Redis that misses its deadline on a busy machine costs a 503, and never a second run.
      const { jti, before, answers } = await until(async () => {
        const [jti, before] = [newJti(), await runs()];
        const answers = await sendCopies(jti);
        expect((await runs()) - before).toBeLessThanOrEqual(1);
        return answers.every(([status]) => status !== 503) && { jti, before, answers };
      });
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
