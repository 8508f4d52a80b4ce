// What the log, the metrics and the rate limit make of sealed calls and of upgrades.
import { once } from 'node:events';
import { expect, test } from '@jest/globals';
import { WebSocket, WebSocketServer } from 'ws';
import { createFetch } from '../../src/client/index.ts';
import { declare, linesOf } from '../support/declare.ts';
import { post, rawSession } from '../support/raw-tunnel.ts';
import { startService } from '../support/service.ts';
import { KEY } from '../support/ways.ts';

const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736';
const ORDER = {
  method: 'PUT',
  target: '/v1/orders/7?coupon=HIDDEN',
  headers: [
    ['authorization', 'Bearer HIDDEN'],
    ['user-agent', 'inner'],
    ['traceparent', `00-${TRACE}-00f067aa0ba902b7-01`],
  ],
};

async function start(env, options) {
  const ran = [];
  const sockets = new WebSocketServer({ noServer: true });
  const service = await startService(
    { ENCRYPTION_PRIVATE_KEYS: KEY.entry, METRICS_PORT: '0', ...env },
    [
      declare('PUT /v1/orders/:id', () => ran.push('put')),
      declare('GET /v1/fails', () => Promise.reject(new Error('It broke'))),
    ],
    {
      builtIns: [],
      upgrade: (...args) => sockets.handleUpgrade(...args, (socket) => socket.close(1000)),
      ...options,
    },
  );
  const lines = async () =>
    (await linesOf(service, 'info')).filter(({ message }) => message === 'request');
  const counts = async () => (await service.metrics()).match(/(?<=^http_requests_total).*/gm);
  return { ...service, ...(await rawSession(service.url)), ran, lines, counts };
}

const header = ({ headers }, wanted) => headers.find(([name]) => name === wanted)?.[1];

test('a call and its kept answer each have one line, with the inner request and no secret', async () => {
  const service = await start();
  const head = service.headFor(ORDER);
  const answers = [await service.call(head), await service.call(head)];
  expect(service.ran).toHaveLength(1);

  expect(await service.counts()).toEqual(['{method="PUT",route="/v1/orders/:id",status="200"} 2']);
  const line = { method: 'PUT', path: '/v1/orders/7', status: 200, userAgent: 'inner' };
  expect(await service.lines()).toMatchObject(
    answers.map((each) => ({ ...line, traceId: TRACE, requestId: header(each, 'x-request-id') })),
  );
  expect(await service.metrics()).toContain('sealwire_handshakes_total 1');
  expect(service.output()).not.toContain('HIDDEN');
});

test.each([
  ['a stale write', { ...ORDER, time: 0 }, 'PUT', '/v1/orders/:id', 400],
  ['a head that breaks a rule', { ...ORDER, host: '' }, 'PUT', '/v1/orders/:id', 400],
  ['an unknown path', { target: '/nope?HIDDEN' }, 'GET', 'unmatched', 404],
  ['a wrong method', { ...ORDER, method: 'POST' }, 'POST', '/v1/orders/:id', 405],
  ['a handler that fails', { target: '/v1/fails' }, 'GET', '/v1/fails', 500],
])('%s has one line, under the id in its error', async (_, head, method, route, status) => {
  const service = await start();
  const { json } = await service.call(head);
  expect(await service.counts()).toEqual([
    `{method="${method}",route="${route}",status="${status}"} 1`,
  ]);
  expect(await service.lines()).toMatchObject([{ method, status, requestId: json.requestId }]);
  expect(service.output()).not.toContain('HIDDEN');
});

test('what does not open is logged as the outer request', async () => {
  const service = await start();
  await post(service.url, 'nonsense');
  expect(await service.counts()).toEqual(['{method="POST",route="/_sealed",status="400"} 1']);
  expect(await service.metrics()).toContain('refusals_total{reason="DecryptionFailed"} 1');
});

test('over the rate limit a write gets a true 429, and handshakes and kept answers cost nothing', async () => {
  const service = await start({ RATE_LIMIT_MAX: '2' });
  await rawSession(service.url);
  const first = service.headFor(ORDER);
  for (const head of [first, first, first]) expect((await service.call(head)).status).toBe(200);
  expect((await service.call({ target: '/nope' })).status).toBe(404);

  const refused = await service.call(ORDER);
  expect(refused).toMatchObject({ verdict: 'not-begun', status: 429, outer: { status: 200 } });
  expect(Number(header(refused, 'retry-after'))).toBeGreaterThan(0);
  expect(refused.outer.headers).not.toHaveProperty('ratelimit');
  expect(service.ran).toHaveLength(1);
});

test.each([
  ['its routes', {}, { '/v1/orders/7': 200, '/admin': 404 }],
  [
    'ENCRYPTION_PATHS',
    { ENCRYPTION_PATHS: '/admin' },
    { '/admin': 204, '/v1/orders/7': 404, '/healthz': 404 },
  ],
])('the tunnel of an App with middleware reaches only %s', async (_, env, statuses) => {
  const admin = (req, res, next) => (req.path === '/admin' ? res.status(204).end() : next());
  const RATE_LIMIT_MAX = String(Object.keys(statuses).length);
  const service = await start({ ...env, RATE_LIMIT_MAX }, { middleware: [admin] });
  for (const [target, status] of Object.entries(statuses))
    expect(await service.call({ method: 'PUT', target })).toMatchObject({
      status,
      verdict: status === 404 ? 'not-begun' : 'outcome',
    });
  expect((await service.call({ target: '/nope' })).status).toBe(429);
});

test('a sealed WebSocket has one line, and counts against the rate limit', async () => {
  const service = await start({ RATE_LIMIT_MAX: '1' });
  const api = createFetch({ baseUrl: service.url, publicKey: KEY.jwk, retries: 0 });
  const closeCode = () =>
    new Promise((resolve) => {
      new api.WebSocket('/live?token=HIDDEN').onclose = ({ code }) => resolve(code);
    });
  expect(await closeCode()).toBe(1000);
  expect(await closeCode()).not.toBe(1000);
  expect(await service.counts()).toEqual([
    '{method="GET",route="upgrade",status="101"} 1',
    '{method="GET",route="upgrade",status="429"} 1',
  ]);
  expect(await service.lines()).toMatchObject([{ path: '/live' }, { path: '/live' }]);
  expect(service.output()).not.toContain('HIDDEN');
});

test.each([
  ['where encryption is required', {}, {}, 400],
  [
    'from a foreign page',
    { REQUIRE_ENCRYPTION: 'false' },
    { origin: 'https://other.example' },
    403,
  ],
])('a plain WebSocket is refused, logged and limited %s', async (_, env, options, status) => {
  const service = await start({ ...env, RATE_LIMIT_MAX: '1' });
  const refusal = async () =>
    (await once(new WebSocket(`${service.url}/live`, options), 'unexpected-response'))[1].resume();
  expect((await refusal()).statusCode).toBe(status);
  expect(await refusal()).toMatchObject({
    statusCode: 429,
    headers: { 'retry-after': expect.stringMatching(/^\d+$/) },
  });
  expect(await service.lines()).toMatchObject([{ path: '/live', status }, { status: 429 }]);
});
