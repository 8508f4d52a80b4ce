import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import express from 'express';
import { createFetch } from '../../src/client/index.ts';
import { encryption } from '../../src/adapters/express.ts';
import { ApiError, route, z } from '../../src/index.ts';
import { FIXED_CLASSIC, SECRET } from '../support/classic.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer, startService } from '../support/service.ts';
import { sendCutOff, startProxy } from '../support/wire.ts';

const key = newServiceKey();
const SEALED = { ENCRYPTION_PRIVATE_KEYS: key.entry };
const POST = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"a":1}' };
const lose = () => Promise.reject(new Error('Lost'));

/** `handler` gets the number of this run, and the response. */
const HOSTS = {
  service(handler, { env, ...more } = {}) {
    const shared = { path: '/v1/runs', summary: 'Counts', response: z.unknown(), ...more };
    const routes = [
      route({ ...shared, method: 'get', handler: ({ res }) => handler(res) }),
      route({ ...shared, method: 'post', body: z.object({}), handler: ({ res }) => handler(res) }),
    ];
    return startService({ ...SEALED, ...env }, routes, { strict: true });
  },
  middleware(handler) {
    const app = express().use(encryption({ privateKeys: key.entry, strict: true }), express.json());
    return startServer(app.all('/v1/runs', async (_req, res) => res.json(await handler(res))));
  },
};

async function setUp({ host = 'service', handler = (run) => run, retries = 2, ...more } = {}) {
  const state = { runs: 0 };
  const start = () => HOSTS[host]((res) => handler(++state.runs, res), more);
  const proxy = await startProxy((await start()).url);
  const call = createFetch({ baseUrl: proxy.url, publicKey: key.jwk, retries });
  return Object.assign(state, {
    proxy,
    read: (init) => call('/v1/runs', init),
    write: (init) => call('/v1/runs', { ...POST, ...init }),
    restart: async () => (proxy.upstream = (await start()).url),
    /** Each fault meets one attempt at a write, in turn. */
    spoil(...faults) {
      proxy.handle = (request, forward) =>
        ((request.body && faults.shift()) || (() => forward(request)))(request, forward);
    },
  });
}

const loseAnswer = (request, forward) => forward(request).then(lose);

describe.each(Object.keys(HOSTS))('a write to the %s', (host) => {
  test('whose request and then whose answer is lost runs once, and gets its answer', async () => {
    const handler = (run, res) => (
      res.status(201).set('x-run', `${run}`).location('/v1/runs/1'),
      run
    );
    const service = await setUp({ host, handler, status: 201 });
    service.spoil(lose, loseAnswer);
    const response = await service.write();
    expect([response.status, await response.json(), service.runs]).toEqual([201, 1, 1]);
    expect(Object.fromEntries(response.headers)).toMatchObject({
      'content-type': 'application/json; charset=utf-8',
      'x-run': '1',
      location: '/v1/runs/1',
    });
  });

  test('whose body is cut off is sent as a new one, and the old one is used up', async () => {
    const service = await setUp({ host, retries: 3 });
    service.spoil((request) => sendCutOff(service.proxy.upstream, request).then(lose));
    expect(await (await service.write()).json()).toBe(1);
    expect((await service.proxy.forward(service.proxy.requests[1])).status).toBe(400);
    expect(service.runs).toBe(1);
  });

  test('that is first sent after a restart moves to the new process', async () => {
    const service = await setUp({ host, retries: 1 });
    await service.write();
    await sleep(500);
    await service.restart();
    await sleep(500);
    expect(await (await service.write()).json()).toBe(2);
  });

  test('that may have run before a restart does not run after it', async () => {
    const service = await setUp({ host });
    service.spoil((request, forward) => forward(request).then(service.restart).then(lose));
    await expect(service.write()).rejects.toMatchObject({ code: 'OutcomeUnknown', status: 503 });
    expect(service.runs).toBe(1);
    expect(await (await service.write()).json()).toBe(2);
  });
});

describe('a write', () => {
  test('does not move to a process that runs beside the first', async () => {
    const service = await setUp();
    const first = service.proxy.upstream;
    const beside = await service.restart();
    service.proxy.upstream = first;
    await sleep(200);
    service.spoil(async (request, forward) => {
      await forward(request);
      service.proxy.upstream = beside;
      return lose();
    });
    await expect(service.write()).rejects.toMatchObject({ code: 'OutcomeUnknown' });
    expect(service.runs).toBe(1);
  });

  test('that is still running is asked for again', async () => {
    const service = await setUp({ handler: (run) => sleep(400, run), retries: 6 });
    service.spoil((request, forward) => (void forward(request), lose()));
    expect([await (await service.write()).json(), service.runs]).toEqual([1, 1]);
  });

  test('whose lost answer was too large to keep ends as unknown', async () => {
    const service = await setUp({ handler: () => 'a'.repeat(70_000) });
    service.spoil(loseAnswer);
    await expect(service.write()).rejects.toMatchObject({ code: 'OutcomeUnknown', status: 409 });
    expect(service.runs).toBe(1);
  });

  test('whose body is large is retried, unless that body is a stream', async () => {
    const service = await setUp({ bodyLimit: '3mb' });
    const body = JSON.stringify({ text: 'a'.repeat(2 * 1024 ** 2) });
    service.spoil(loseAnswer);
    expect(await (await service.write({ body })).json()).toBe(1);
    service.spoil(loseAnswer);
    const streamed = service.write({ body: new Blob([body]).stream(), duplex: 'half' });
    await expect(streamed).rejects.toMatchObject({ code: 'OutcomeUnknown' });
    expect([service.runs, service.proxy.requests.filter((sent) => sent.body).length]).toEqual([
      2, 3,
    ]);
  });

  test('that runs out of retries ends as unknown, with the cause', async () => {
    const service = await setUp();
    service.spoil(lose, lose, lose);
    const error = await service.write().catch((thrown) => thrown);
    expect([error.code, error.cause.message]).toEqual(['OutcomeUnknown', 'fetch failed']);
    expect(service.proxy.requests.filter(({ body }) => body)).toHaveLength(3);
  });

  test.each([429, 503])("is not repeated after its handler's own %i", async (status) => {
    const service = await setUp({
      handler: () => Promise.reject(new ApiError(status, 'Upstream', 'The work is half done')),
    });
    expect([(await service.write()).status, service.runs]).toEqual([status, 1]);
  });
});

describe('Retry-After', () => {
  // The hello and the first call use up the service's limit, and the first call that of the route.
  const LIMITS = {
    service: { env: { RATE_LIMIT_MAX: '2', RATE_LIMIT_WINDOW_MS: '2000' } },
    route: { rateLimit: { max: 1, windowMs: 2000 } },
  };
  const AUTHORIZED = { headers: { authorization: 'Bearer a' } };

  test('is on the error of a client without retries', async () => {
    const service = await setUp({ env: { RATE_LIMIT_MAX: '2' }, retries: 0 });
    await service.write();
    for (const send of [service.read, service.write]) {
      const { status, headers } = await send().catch((error) => error);
      expect([status, headers.get('retry-after')]).toEqual([429, expect.stringMatching(/^\d\d$/)]);
    }
  });

  test.each(Object.keys(LIMITS))("is waited for after the %s's rate limit", async (limit) => {
    const [reader, writer] = [
      await setUp({ ...LIMITS[limit], retries: 1 }),
      await setUp({ ...LIMITS[limit], retries: 1 }),
    ];
    const twice = async (send) => (await send(), (await send()).json());
    expect(await Promise.all([twice(() => reader.read(AUTHORIZED)), twice(writer.write)])).toEqual([
      2, 2,
    ]);
    for (const { proxy } of [reader, writer])
      expect(proxy.answers.map(({ status }) => status)).toEqual([200, 200, 429, 200]);
  });

  test.each(['3600', new Date(Date.now() + 3_600_000).toUTCString()])(
    'is not waited for if it is far off (%#)',
    async (value) => {
      const service = await setUp();
      service.proxy.handle = () => ({ status: 429, headers: { 'retry-after': value } });
      await expect(service.read()).rejects.toMatchObject({ status: 429 });
      expect(service.proxy.requests).toHaveLength(1);
    },
  );

  test('is not waited for after an abort, and nothing more is sent', async () => {
    const service = await setUp();
    const controller = new AbortController();
    service.spoil(() => {
      setTimeout(() => controller.abort(), 200);
      return { status: 503, headers: { 'retry-after': '1' } };
    });
    const writing = service.write({ signal: controller.signal });
    await expect(writing).rejects.toHaveProperty('name', 'AbortError');
    await sleep(1200);
    expect([service.proxy.requests.length, service.runs]).toEqual([2, 0]);
  });
});

describe('a read', () => {
  test('is sent anew after a lost answer or a 502, and not after a 404', async () => {
    const service = await setUp();
    const faults = [loseAnswer, () => ({ status: 502, headers: {} })];
    service.proxy.handle = (request, forward) =>
      (faults.shift() ?? (() => forward(request)))(request, forward);
    expect(await (await service.read()).json()).toBe(2);
    service.proxy.handle = () => ({ status: 404, headers: {} });
    await expect(service.read()).rejects.toMatchObject({ status: 404 });
    expect(service.proxy.requests).toHaveLength(4);
  });

  test('is retried in classic too, where a write never is', async () => {
    const proxy = await startProxy((await startService(FIXED_CLASSIC)).url);
    proxy.handle = (request, forward) => (proxy.requests.length % 2 ? lose() : forward(request));
    const call = createFetch({ baseUrl: proxy.url, secret: SECRET, retries: 2 });
    expect((await call('/v1/system/time')).status).toBe(200);
    await expect(call('/v1/system/echo', POST)).rejects.toThrow('fetch failed');
    expect(proxy.requests).toHaveLength(3);
  });
});
