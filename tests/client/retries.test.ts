import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import express from 'express';
import { createFetch } from '../../src/client/index.ts';
import { encryption } from '../../src/adapters/express.ts';
import { ApiError, route, z } from '../../src/index.ts';
import { FIXED_CLASSIC, SECRET } from '../support/classic.ts';
import { takeOver } from '../support/clocks.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer, startService } from '../support/service.ts';
import { isCall, lose, loseAnswer, sendHalf, startRelay } from '../support/relay.ts';
import { startProxy } from '../support/wire.ts';

const key = newServiceKey();
const SEALED = { ENCRYPTION_PRIVATE_KEYS: key.entry };
const POST = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"a":1}' };

/** `handler` gets the number of this run, and the response. */
const HOSTS = {
  service(handler, { env, ...more } = {}) {
    const shared = { path: '/v1/runs', summary: 'Counts', response: z.unknown(), ...more };
    const routes = [
      route({ ...shared, method: 'get', handler: ({ res }) => handler(res) }),
      route({ ...shared, method: 'post', body: z.object({}), handler: ({ res }) => handler(res) }),
    ];
    return startService({ ...SEALED, ...env }, routes);
  },
  middleware(handler) {
    const app = express().use(
      encryption({ privateKeys: key.entry, paths: ['/v1'] }),
      express.json(),
    );
    return startServer(app.all('/v1/runs', async (_req, res) => res.json(await handler(res))));
  },
};

async function setUp({ host = 'service', handler = (run) => run, retries, ...more } = {}) {
  const state = { runs: 0 };
  const start = () => HOSTS[host]((res) => handler(++state.runs, res), more);
  const proxy = await startRelay((await start()).url);
  const call = createFetch({ baseUrl: proxy.url, publicKey: key.jwk, retries });
  return Object.assign(state, {
    proxy,
    read: (init) => call('/v1/runs', init),
    write: (init) => call('/v1/runs', { ...POST, ...init }),
    restart: async () => (proxy.upstream = (await start()).url),
    spoil: proxy.spoil,
    attempts: () => proxy.requests.filter(isCall).length,
  });
}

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

  test('that is cut off on its way is sent again, and runs once', async () => {
    const service = await setUp({ host });
    service.spoil((request) => sendHalf(service.proxy.upstream, request).then(lose));
    expect(await (await service.write({ body: `{${' '.repeat(50_000)}}` })).json()).toBe(1);
    await service.proxy.forward(service.proxy.requests[1]);
    expect(service.runs).toBe(1);
  });

  test.each([undefined, 0])(
    'that is first sent after a restart moves to the new process (retries: %s)',
    async (retries) => {
      const advance = takeOver(Date, performance);
      const service = await setUp({ host, retries });
      await service.write();
      advance(10_000);
      await service.restart();
      advance(10_000);
      expect(await (await service.write()).json()).toBe(2);
    },
  );

  test('that may have run before a restart does not run after it', async () => {
    const service = await setUp({ host });
    service.spoil((request, forward) => forward(request).then(service.restart).then(lose));
    await expect(service.write()).rejects.toMatchObject({ code: 'OutcomeUnknown', status: 409 });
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
    expect([service.runs, service.attempts()]).toEqual([2, 3]);
  });

  test('that runs out of retries ends as unknown, with the cause', async () => {
    const service = await setUp();
    service.spoil(lose, lose, lose);
    const error = await service.write().catch((thrown) => thrown);
    expect([error.code, error.cause.message]).toEqual(['OutcomeUnknown', 'fetch failed']);
    expect(service.attempts()).toBe(3);
  });

  test('with retries: 0 is sent once, and fails as fetch does', async () => {
    const service = await setUp({ retries: 0 });
    service.spoil(loseAnswer);
    await expect(service.write()).rejects.toMatchObject({ name: 'TypeError' });
    expect([service.attempts(), service.runs]).toEqual([1, 1]);
  });

  test('to a service that is down is known not to have run', async () => {
    const service = await setUp();
    service.proxy.handle = lose;
    await expect(service.write()).rejects.toMatchObject({ name: 'TypeError' });
    expect(service.attempts()).toBe(0);
  });

  test('never takes a plain answer for its outcome', async () => {
    const service = await setUp();
    service.spoil((request, forward) =>
      forward(request).then(() => ({ status: 403, headers: {} })),
    );
    await expect(service.write()).rejects.toMatchObject({ code: 'OutcomeUnknown', status: 403 });
    expect(service.runs).toBe(1);
  });

  test.each([429, 503])("is not repeated after its handler's own %i", async (status) => {
    const service = await setUp({
      handler: () => Promise.reject(new ApiError(status, 'Upstream', 'The work is half done')),
      retries: 2,
    });
    expect([(await service.write()).status, service.runs]).toEqual([status, 1]);
  });
});

describe('Retry-After', () => {
  const limits = (windowMs) => ({
    service: { env: { RATE_LIMIT_MAX: '1', RATE_LIMIT_WINDOW_MS: `${windowMs}` } },
    route: { rateLimit: { max: 1, windowMs } },
  });

  describe.each(['service', 'route'])("of the %s's rate limit", (limit) => {
    test.each(['read', 'write'])('comes with the 429 of a %s by default', async (kind) => {
      const service = await setUp(limits(60_000)[limit]);
      await service[kind]();
      const { status, headers } = await service[kind]();
      expect([status, headers.get('retry-after')]).toEqual([429, expect.stringMatching(/^\d\d$/)]);
      expect([service.attempts(), service.runs]).toEqual([2, 1]);
    });

    test('is waited for with retries', async () => {
      async function twice(kind) {
        const service = await setUp({ ...limits(1000)[limit], retries: 1 });
        await service[kind]();
        return [await (await service[kind]()).json(), service.attempts()];
      }
      expect(await Promise.all(['read', 'write'].map(twice))).toEqual([
        [2, 3],
        [2, 3],
      ]);
    });
  });

  test('is not waited for by default if it asks for more than 5 s', async () => {
    const service = await setUp();
    service.spoil(() => ({ status: 503, headers: { 'retry-after': '6' } }));
    const { code, headers } = await service.read().catch((error) => error);
    expect([code, headers.get('retry-after')]).toEqual(['UnencryptedResponse', '6']);
    expect(service.attempts()).toBe(1);
  });

  test.each(['3600', new Date(Date.now() + 3_600_000).toUTCString()])(
    'is not waited for if it is far off (%#)',
    async (value) => {
      const service = await setUp({ retries: 2 });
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
    service.spoil(loseAnswer, () => ({ status: 502, headers: {} }));
    expect(await (await service.read()).json()).toBe(2);
    service.proxy.handle = () => ({ status: 404, headers: {} });
    await expect(service.read()).rejects.toMatchObject({ status: 404 });
    expect(service.attempts()).toBe(4);
  });

  test('is sent anew if its answer was changed, or belongs to another call', async () => {
    const service = await setUp();
    await service.read();
    const flipped = (answer) => ({ ...answer, body: answer.body.with(-1, answer.body.at(-1) ^ 1) });
    service.spoil(
      () => service.proxy.answers[1],
      (request, forward) => forward(request).then(flipped),
    );
    expect(await (await service.read()).json()).toBe(3);
  });

  test.each([
    [undefined, 503],
    [1, 200],
  ])("with retries: %s ends in %i after its handler's 503", async (retries, status) => {
    const handler = (run) => run > 1 || Promise.reject(new ApiError(503, 'Busy', 'Later'));
    expect((await (await setUp({ handler, retries })).read()).status).toBe(status);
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
