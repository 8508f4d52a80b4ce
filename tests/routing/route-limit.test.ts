import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { guard, z } from '../../src/index.ts';
import { declare, warningsOf } from '../support/declare.ts';
import { MODE_NAMES, MODES, startIn } from '../support/modes.ts';

const TWICE = { max: 2, windowMs: 60_000 };
const env = { TRUST_PROXY: 'true' };
const signedIn = guard({
  errors: { SignInFirst: [401, 'Sign in first'] },
  handler({ req, errors }) {
    if (!req.query.user) throw errors.SignInFirst();
    return { user: req.query.user };
  },
});
const ok = () => 'ok';
const routes = [
  declare('GET /v1/a', ok, { rateLimit: TWICE }),
  declare('POST /v1/a', ok, { rateLimit: TWICE }),
  declare('GET /v1/free', ok),
  declare('GET /v1/guarded', ok, { rateLimit: TWICE, use: [signedIn] }),
  declare('GET /v1/by-user', ok, {
    use: [signedIn],
    rateLimit: { ...TWICE, by: async ({ user }) => user },
  }),
  declare('POST /v1/login', ok, {
    body: z.object({ email: z.string().optional() }),
    rateLimit: { ...TWICE, by: ({ body }) => body.email },
  }),
  declare('GET /v1/by-object', ok, {
    use: [signedIn],
    rateLimit: { ...TWICE, by: ({ user }) => ({ user }) },
  }),
  declare('GET /v1/brief', ok, { rateLimit: { max: 1, windowMs: 50 } }),
];

describe.each(MODE_NAMES)('%s', (mode) => {
  async function start() {
    const { call, url } = await startIn(mode, routes, { env });
    async function statuses(count, ...request) {
      const all = [];
      while (all.length < count) all.push((await call(...request)).status);
      return all;
    }
    // A proxy's headers count only outside the seal.
    const options = { baseUrl: url, outerHeaders: ['x-forwarded-for'], ...MODES[mode].client };
    const send = mode === 'plain' ? fetch : createFetch(options);
    const statusFromElsewhere = async (path) =>
      (await send(url + path, { headers: { 'x-forwarded-for': '192.0.2.1' } })).status;
    return { call, statuses, statusFromElsewhere };
  }

  test('a limit counts by address, for its own route alone', async () => {
    const { call, statuses, statusFromElsewhere } = await start();
    expect(await statuses(3, 'GET', '/v1/a')).toEqual([200, 200, 429]);
    const { body, headers } = await call('GET', '/v1/a');
    expect(body.name).toBe('TooManyRequests');
    expect(Number(headers.get('retry-after'))).toBeGreaterThan(0);
    expect(headers.get('ratelimit-policy')).toBe('2;w=60');

    expect(await statuses(1, 'GET', '/v1/A/?other=spelling')).toEqual([429]);
    expect(await statuses(1, 'HEAD', '/v1/a')).toEqual([429]);
    expect(await statusFromElsewhere('/v1/a')).toBe(200);
    expect(await statuses(1, 'POST', '/v1/a')).toEqual([200]);
    expect(await statuses(3, 'GET', '/v1/free')).toEqual([200, 200, 200]);
  });

  test('by address, it also counts the requests that a guard refuses', async () => {
    const { statuses } = await start();
    expect(await statuses(3, 'GET', '/v1/guarded')).toEqual([401, 401, 429]);
  });

  test('by counts what a guard gave, from any address', async () => {
    const { statuses, statusFromElsewhere } = await start();
    expect(await statuses(2, 'GET', '/v1/by-user?user=ann')).toEqual([200, 200]);
    expect(await statusFromElsewhere('/v1/by-user?user=ann')).toBe(429);
    expect(await statuses(1, 'GET', '/v1/by-user?user=bob')).toEqual([200]);
  });

  test("if by gives nothing the address counts, and no caller's text can name one", async () => {
    const { statuses } = await start();
    const logIn = (email) => statuses(3, 'POST', '/v1/login', { json: { email } });
    expect(await logIn('127.0.0.1')).toEqual([200, 200, 429]);
    expect(await logIn(undefined)).toEqual([200, 200, 429]);
  });

  test('an object from by is a 500, rather than one allowance for everybody', async () => {
    const { statuses } = await start();
    expect(await statuses(1, 'GET', '/v1/by-object?user=ann')).toEqual([500]);
  });

  test('a new window brings a new allowance', async () => {
    const { statuses } = await start();
    expect(await statuses(1, 'GET', '/v1/brief')).toEqual([200]);
    await sleep(60);
    expect(await statuses(1, 'GET', '/v1/brief')).toEqual([200]);
  });
});

test("the service's limit applies too, and a route that allows more gets a warning", async () => {
  const generous = declare('GET /v1/a', ok, { rateLimit: TWICE });
  const service = await startIn('plain', [generous], { env: { RATE_LIMIT_MAX: '1' } });
  await service.http.get('/v1/a').expect(200);
  await service.http.get('/v1/a').expect(429);
  expect(await warningsOf(service)).toEqual([
    expect.stringMatching(/^GET \/v1\/a: .*RATE_LIMIT_MAX/),
  ]);
});
