import { expect, test } from '@jest/globals';
import { z } from '../../src/index.ts';
import { declare } from '../support/declare.ts';
import { MODE_NAMES, startIn } from '../support/modes.ts';
import { PATIENT, startRedis } from '../support/redis.ts';

const TWICE = { max: 2, windowMs: 60_000 };
const routes = [
  declare('GET /v1/a', () => 'ok', { rateLimit: TWICE }),
  declare('GET /v1/b', () => 'ok', { rateLimit: TWICE }),
  declare('GET /v1/login', () => 'ok', {
    query: z.object({ email: z.string() }),
    rateLimit: { ...TWICE, by: ({ query }) => query.email },
  }),
];

test.each(MODE_NAMES)("%s: replicas share a route's limit through Redis", async (mode) => {
  const redis = await startRedis();
  const env = { REDIS_URL: redis.url, ...PATIENT };
  const [one, two] = [await startIn(mode, routes, { env }), await startIn(mode, routes, { env })];
  async function statusesAt(path, replicas) {
    const statuses = [];
    for (const { call } of replicas) statuses.push((await call('GET', path)).status);
    return statuses;
  }

  expect(await statusesAt('/v1/a', [one, two, one, two])).toEqual([200, 200, 429, 429]);
  expect(await statusesAt('/v1/b', [two])).toEqual([200]);
  expect(await statusesAt('/v1/login?email=ann@x.test', [one, two, one])).toEqual([200, 200, 429]);
  expect(await statusesAt('/v1/login?email=bob@x.test', [two])).toEqual([200]);

  const keys = redis.command('KEYS sealwire:rate:*');
  expect(keys.match(/\/v1\/login/g)).toHaveLength(2);
  expect(keys).not.toContain('x.test');

  // Each replica has counted alongside, so an outage gives nobody a new allowance.
  await redis.kill();
  expect(await statusesAt('/v1/a', [one, two])).toEqual([429, 429]);
});
