// A proxy can provoke many answers. The client may take one only if it is the write's true outcome.
import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import express from 'express';
import { createFetch } from '../../src/client/index.ts';
import { MemoryReplayStore } from '../../src/stores/replay/MemoryReplayStore.ts';
import { encryption } from '../../src/adapters/express.ts';
import { route, z } from '../../src/index.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer, startService } from '../support/service.ts';
import { until } from '../support/until.ts';
import { headOf, openSocket, startProxy } from '../support/wire.ts';

const key = newServiceKey();
const SEALED = { ENCRYPTION_PRIVATE_KEYS: key.entry };
const POST = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{}' };
const declared = { method: 'post', path: '/v1/runs', summary: 'Runs', response: z.unknown() };
const outcomeOf = (calling) => calling.then(({ status }) => status).catch(({ code }) => code);

afterEach(() => void jest.restoreAllMocks());

/** A client whose first write meets `interfere`, which gives the answer. */
async function clientBehindProxy({ url }, retries, interfere) {
  const proxy = await startProxy(url);
  const faults = [interfere];
  proxy.handle = (request, forward) =>
    request.body && faults.length > 0 ? faults.pop()(request, forward) : forward(request);
  return createFetch({ baseUrl: proxy.url, publicKey: key.jwk, retries });
}

/** As Redis does, the store answers after other events have had their turn. */
function slowStoreDown() {
  const { record } = MemoryReplayStore.prototype;
  jest.spyOn(MemoryReplayStore.prototype, 'record').mockImplementation(function later(...args) {
    return sleep(150).then(() => record.apply(this, args));
  });
}

function parseAnswer(received) {
  const [head, body] = received.split('\r\n\r\n');
  const type = /^content-type: (.*)$/im.exec(head)[1];
  return { status: Number(head.split(' ')[1]), headers: { 'content-type': type }, body };
}

describe.each([0, 2])(
  'with %i retries, a write that has run is not reported as refused',
  (retries) => {
    test('if its copy is not valid HTTP', async () => {
      let runs = 0;
      const handler = () => ++runs;
      const service = await startService(SEALED, [
        route({ ...declared, body: z.object({}), handler }),
      ]);
      const call = await clientBehindProxy(service, retries, async (request, forward) => {
        await forward(request);
        slowStoreDown();
        const { socket, closed } = await openSocket(service.port, headOf(request));
        await until(() => MemoryReplayStore.prototype.record.mock.calls.length > 0);
        socket.end();
        return parseAnswer(await closed);
      });
      expect([await outcomeOf(call('/v1/runs', POST)), runs]).toEqual(['OutcomeUnknown', 1]);
    });

    test("if the app's own deadline answers its copy", async () => {
      let runs = 0;
      const app = express().use((req, res, next) => {
        if (req.headers['x-hurry']) setTimeout(() => res.sendStatus(408), 30);
        next();
      });
      app.use(encryption({ privateKeys: key.entry }));
      const server = await startServer(app.post('/v1/runs', (_req, res) => res.json(++runs)));
      const call = await clientBehindProxy(server, retries, async (request, forward) => {
        await forward(request);
        slowStoreDown();
        return forward({ ...request, headers: { ...request.headers, 'x-hurry': '1' } });
      });
      const outcome = retries > 0 ? 200 : 'OutcomeUnknown';
      expect([await outcomeOf(call('/v1/runs', POST)), runs]).toEqual([outcome, 1]);
    });
  },
);

test("a write that has run is not reported as failed if the store's history throws", async () => {
  let runs = 0;
  const replayStore = new MemoryReplayStore();
  const app = express().use(encryption({ privateKeys: key.entry, replayStore }));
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
      const uploads = { when: () => true, limit: '2mb' };
      const app = express().use(encryption({ privateKeys: key.entry, uploads }));
      return startServer(app.post('/v1/runs', async (req, res) => res.json(await read(req))));
    },
  };

  test.each([
    ['service', 'end', 0],
    ['service', 'end', 1],
    ['service', 'resetAndDestroy', 1],
    ['middleware', 'end', 1],
    ['middleware', 'resetAndDestroy', 1],
  ])(
    'after its handler has read a part ends as unknown: the %s, %s, %i retries',
    async (host, hangUp, retries) => {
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
      const call = await clientBehindProxy(server, retries, async (request) => {
        const { socket, closed } = await openSocket(server.port, headOf(request));
        socket.write(request.body.subarray(0, 50_000));
        await until(() => seen.bytes > 0);
        socket[hangUp]();
        await until(() => seen.hasFailed);
        return retries > 0 ? { status: 502, headers: {} } : parseAnswer(await closed);
      });
      expect([await outcomeOf(call('/v1/runs', upload)), seen.runs]).toEqual(['OutcomeUnknown', 1]);
    },
  );

  test.each(Object.keys(HOSTS))(
    'before its handler has begun is sent anew: the %s',
    async (host) => {
      let runs = 0;
      const server = await HOSTS[host](async (stream) => (runs++, (await buffer(stream)).length));
      const call = await clientBehindProxy(server, 3, async (request) => {
        slowStoreDown();
        const { socket } = await openSocket(server.port, headOf(request));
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
  const app = express().use(encryption({ privateKeys: key.entry }), (_req, res, next) => {
    // This is how cookie-session sets its cookie, through the on-headers package.
    const { writeHead } = res;
    res.writeHead = (...args) => {
      res.writeHead = writeHead;
      return res.cookie('session', 'ada').writeHead(...args);
    };
    next();
  });
  const server = await startServer(app.post('/v1/runs', (_req, res) => res.json('Signed in')));
  let lost;
  const call = await clientBehindProxy(server, 1, async (request, forward) => {
    lost = await forward(request);
    return { status: 502, headers: {} };
  });
  const { headers } = await call('/v1/runs', POST);
  expect(lost.headers['set-cookie']).toEqual(['session=ada; Path=/']);
  expect(headers.getSetCookie()).toEqual(lost.headers['set-cookie']);
});
