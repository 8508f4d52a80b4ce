// A proxy can provoke many answers. The client may take one only if it is the write's true outcome.
import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import express from 'express';
import { createFetch } from '../../src/client/index.ts';
import { MemoryReplayStore } from '../../src/stores/replay/MemoryReplayStore.ts';
import { encryption } from '../../src/adapters/express.ts';
import { guard, route, z } from '../../src/index.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer, startService } from '../support/service.ts';
import { until } from '../support/until.ts';
import { lose, sendAndLeave, sendPart, startRelay } from '../support/relay.ts';

const key = newServiceKey();
const SEALED = { ENCRYPTION_PRIVATE_KEYS: key.entry };
const POST = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{}' };
const declared = { method: 'post', path: '/v1/runs', summary: 'Runs', response: z.unknown() };
const outcomeOf = (calling) => calling.then(({ status }) => status).catch(({ code }) => code);

afterEach(() => void jest.restoreAllMocks());

/** A client whose first write meets `interfere`, which gives the answer. */
async function clientBehindProxy({ url }, retries, interfere) {
  const proxy = await startRelay(url);
  proxy.spoil(interfere);
  return createFetch({ baseUrl: proxy.url, publicKey: key.jwk, retries });
}

/** As Redis does, the store answers after other events have had their turn. */
function slowStoreDown() {
  const { record } = MemoryReplayStore.prototype;
  jest.spyOn(MemoryReplayStore.prototype, 'record').mockImplementation(function later(...args) {
    return sleep(150).then(() => record.apply(this, args));
  });
}

test('a write whose connection breaks during an async guard runs with its body', async () => {
  const seen = { guards: 0, bodies: [] };
  let relay;
  const slowGuard = guard({ handler: async () => void (seen.guards++, await relay.broken) });
  const handler = ({ body }) => (seen.bodies.push(body), body);
  const body = z.object({ amount: z.int() }).optional();
  const service = await startService(SEALED, [
    route({ ...declared, use: [slowGuard], body, handler }),
  ]);
  const call = await clientBehindProxy(service, undefined, (request) => {
    relay = { broken: sendAndLeave(service.url, request, () => until(() => seen.guards)) };
    return relay.broken.then(lose);
  });
  const outcome = await outcomeOf(call('/v1/runs', { ...POST, body: '{"amount":5}' }));
  expect([outcome, seen.bodies]).toEqual([200, [{ amount: 5 }]]);
});

test.each([
  [
    'an X-Request-Id of 8,300 quotes',
    (request) => ({
      ...request,
      headers: { ...request.headers, 'x-request-id': '"'.repeat(8300) },
    }),
  ],
  [
    'a byte added',
    (request) => ({ ...request, body: Buffer.concat([request.body, Buffer.of(0)]) }),
  ],
  [
    'another Host',
    (request) => ({ ...request, headers: { ...request.headers, host: 'other.test' } }),
  ],
])('a copy with %s does not pass for a refusal of a write that has run', async (_name, spoil) => {
  let runs = 0;
  const app = express().use(encryption({ privateKeys: key.entry, paths: ['/v1'] }));
  app.post('/v1/runs', (req, res) =>
    // The second is too large to keep.
    res.set('x-request-id', req.get('x-request-id') ?? '').json('a'.repeat(70_000 * runs++)),
  );
  const server = await startServer(app);
  for (const expected of [200, 'OutcomeUnknown']) {
    const call = await clientBehindProxy(server, 0, (request, forward) =>
      forward(request).then(() => forward(spoil(request))),
    );
    expect(await outcomeOf(call('/v1/runs', POST))).toBe(expected);
  }
  expect(runs).toBe(2);
});

test('100 new users behind one address are each served, or get a true 429', async () => {
  let runs = 0;
  const routes = [route({ ...declared, body: z.object({}), handler: () => ++runs })];
  const { url, app } = await startService({ ...SEALED, RATE_LIMIT_MAX: undefined }, routes);
  const { RATE_LIMIT_MAX } = app.config;
  const writesEach = Math.floor(RATE_LIMIT_MAX / 100) + 1;
  const outcomes = [];
  const users = Array.from({ length: 100 }, async () => {
    const call = createFetch({ baseUrl: url, publicKey: key.jwk });
    for (let count = 0; count < writesEach; count++)
      outcomes.push(await outcomeOf(call('/v1/runs', POST)));
  });
  await Promise.all(users);
  expect(new Set(outcomes)).toEqual(new Set([200, 429]));
  expect([outcomes.filter((status) => status === 200).length, runs]).toEqual([
    RATE_LIMIT_MAX,
    RATE_LIMIT_MAX,
  ]);
});

test("a write that has run is not reported as failed if the store's history throws", async () => {
  let runs = 0;
  const replayStore = new MemoryReplayStore();
  const app = express().use(encryption({ privateKeys: key.entry, paths: ['/v1'], replayStore }));
  const server = await startServer(app.post('/v1/runs', (_req, res) => res.json(++runs)));
  const call = await clientBehindProxy(server, 1, async (request, forward) => {
    await forward(request);
    jest.spyOn(replayStore, 'history').mockImplementationOnce(() => {
      throw new Error('Not connected');
    });
    return forward(request);
  });
  expect([await outcomeOf(call('/v1/runs', POST)), runs]).toEqual([200, 1]);
});

describe('an upload whose connection breaks', () => {
  const upload = {
    ...POST,
    headers: { 'content-type': 'image/png' },
    body: randomBytes(1_100_000),
  };
  const HOSTS = {
    service(read) {
      const handler = ({ upload }) => read(upload);
      const accepted = { contentType: 'image/png', limit: '2mb' };
      return startService(SEALED, [route({ ...declared, upload: accepted, handler })]);
    },
    middleware(read) {
      const app = express().use(encryption({ privateKeys: key.entry, paths: ['/v1'] }));
      return startServer(app.post('/v1/runs', async (req, res) => res.json(await read(req))));
    },
  };

  test.each([
    ['service', 'end'],
    ['service', 'resetAndDestroy'],
    ['middleware', 'end'],
    ['middleware', 'resetAndDestroy'],
  ])('after its handler has read a part ends as unknown: the %s, %s', async (host, hangUp) => {
    const seen = { runs: 0, bytes: 0, hasFailed: false };
    const server = await HOSTS[host](async (stream) => {
      seen.runs++;
      try {
        for await (const piece of stream) seen.bytes += piece.length;
      } catch {
        seen.hasFailed = true;
      }
      return seen.bytes;
    });
    const call = await clientBehindProxy(server, 1, async (request) => {
      const { socket } = await sendPart(server.url, request, 200_000);
      await until(() => seen.bytes > 0);
      socket[hangUp]();
      await until(() => seen.hasFailed);
      return lose();
    });
    expect([await outcomeOf(call('/v1/runs', upload)), seen.runs]).toEqual(['OutcomeUnknown', 1]);
  });

  test.each(Object.keys(HOSTS))(
    'before its handler has begun is sent anew: the %s',
    async (host) => {
      let runs = 0;
      const server = await HOSTS[host](async (stream) => (runs++, (await buffer(stream)).length));
      const call = await clientBehindProxy(server, undefined, async (request) => {
        slowStoreDown();
        const { socket } = await sendPart(server.url, request, 1000);
        await until(() => MemoryReplayStore.prototype.record.mock.calls.length > 0);
        socket.resetAndDestroy();
        return { status: 502, headers: {} };
      });
      expect([await (await call('/v1/runs', upload)).json(), runs]).toEqual([
        upload.body.length,
        1,
      ]);
    },
  );
});

test('a kept answer has the cookie that middleware sets as the headers leave', async () => {
  const app = express().use(
    encryption({ privateKeys: key.entry, paths: ['/v1'] }),
    (_req, res, next) => {
      // This is how cookie-session sets its cookie, through the on-headers package.
      const { writeHead } = res;
      res.writeHead = (...args) => {
        res.writeHead = writeHead;
        return res.cookie('session', 'ada').writeHead(...args);
      };
      next();
    },
  );
  const server = await startServer(app.post('/v1/runs', (_req, res) => res.json('Signed in')));
  const call = await clientBehindProxy(server, 1, async (request, forward) => {
    await forward(request);
    return { status: 502, headers: {} };
  });
  const { headers } = await call('/v1/runs', POST);
  expect(headers.getSetCookie()).toEqual(['session=ada; Path=/']);
});
