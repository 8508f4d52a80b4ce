import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, test } from '@jest/globals';
import { WebSocketServer } from 'ws';
import { CLI, runNode } from '../support/process.ts';
import { startServer } from '../support/service.ts';
import { until } from '../support/until.ts';
import { KEY, listenOn } from '../support/ways.ts';
import { send } from '../support/wire.ts';
import { spawnGateway } from './gateway-process.ts';

const UPSTREAM = 'http://127.0.0.1:1';
const WITH_KEY = { ENCRYPTION_PRIVATE_KEYS: KEY.entry };

test.each([
  ['ENCRYPTION_PRIVATE_KEYS is not set', [UPSTREAM, '--paths', '/'], {}],
  ['Give --paths', [UPSTREAM], WITH_KEY],
  ['--paths must list', [UPSTREAM, '--paths', '/api/*'], WITH_KEY],
  ['--plain-paths must list', [UPSTREAM, '--paths', '/', '--plain-paths', 'hooks'], WITH_KEY],
  ['only a scheme, host and port', [`${UPSTREAM}/api`, '--paths', '/'], WITH_KEY],
])('says "%s"', async (message, args, env) => {
  const { code, stderr } = await runNode([CLI, 'gateway', ...args], { env });
  expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
});

test("has the App's defaults, probes, log, metrics and limits", async () => {
  const backend = await startServer((req, res) => res.end(req.url));
  const flags = '--paths /a --paths /b,/c --origins https://app.example.com'.split(' ');
  const { api, url, logs, metricsPort } = await spawnGateway(backend.url, flags, {
    NODE_ENV: undefined,
    HOST: undefined,
    METRICS_PORT: '0',
    RATE_LIMIT_MAX: '4',
    BODY_LIMIT: '1kb',
  });
  expect(logs().find(({ message }) => message === 'Listening').host).toBe('127.0.0.1');
  for (const probe of ['/healthz', '/readyz']) expect((await fetch(url + probe)).status).toBe(200);
  const headers = { origin: 'https://app.example.com', 'access-control-request-method': 'POST' };
  expect((await send(`${url}/_sealed`, { method: 'OPTIONS', headers })).headers).toMatchObject({
    'access-control-allow-origin': headers.origin,
    'access-control-allow-credentials': 'true',
  });

  expect((await api('/admin')).status).toBe(404);
  expect(await (await api('/a?token=secret-query')).text()).toBe('/a?token=secret-query');
  expect((await api('/b', { method: 'PUT', body: 'x'.repeat(1025) })).status).toBe(413);
  expect([(await api('/c')).status, (await api('/c')).status]).toEqual([200, 429]);

  await until(() => logs().some(({ path, status }) => path === '/a' && status === 200));
  expect(JSON.stringify(logs())).not.toContain('secret-query');
  const metrics = await (await fetch(`http://127.0.0.1:${metricsPort}/metrics`)).text();
  expect(metrics).toContain('http_requests_total{method="GET",route="upstream",status="200"} 2');
});

test('at SIGTERM, finishes a write, ends an event stream, and closes a WebSocket with 1001', async () => {
  let write;
  const server = createServer((req, res) => {
    if (req.method === 'POST') write = res;
    else res.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders();
  });
  const sockets = new WebSocketServer({ server });
  const { api, child, exited } = await spawnGateway((await listenOn(server)).url);
  const socket = new api.WebSocket('/');
  await once(socket, 'open');
  const closes = [once(socket, 'close'), once([...sockets.clients][0], 'close')];
  const events = (await api('/')).text().catch(() => 'cut');
  const response = api('/', { method: 'POST' });
  await until(() => write);

  child.kill('SIGTERM');
  const [[{ code }], [backendCode]] = await Promise.all(closes);
  expect([code, backendCode, await events]).toEqual([1001, 1001, 'cut']);
  write.end('Done');
  expect([await (await response).text(), await exited]).toEqual(['Done', 0]);
});
