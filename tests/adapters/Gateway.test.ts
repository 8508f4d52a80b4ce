import { once } from 'node:events';
import { createServer as createTcpServer } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, jest, test } from '@jest/globals';
import { Gateway } from '../../src/adapters/Gateway.ts';
import { createFetch } from '../../src/client/index.ts';
import { onCleanup } from '../support/cleanup.ts';
import { freePort, startServer, startService } from '../support/service.ts';
import { until } from '../support/until.ts';
import { KEY } from '../support/ways.ts';
import { openSocket, send, sendRaw } from '../support/wire.ts';
import { settled } from './backends/settled.ts';

const MIB = 1024 ** 2;
const WRITE = { method: 'POST', body: 'Pay' };

async function startGateway({ url }, options = {}, env = {}) {
  const defaults = { plainPaths: ['/plain'], bodyLimit: Infinity, timeoutMs: 30_000 };
  const gateway = new Gateway({ upstream: new URL(url), ...defaults, ...options });
  const service = await startService(
    { ENCRYPTION_PRIVATE_KEYS: KEY.entry, ENCRYPTION_PATHS: '/', ...env },
    [],
    { builtIns: [], gateway, upgrade: gateway.upgrade, onClose: () => gateway.close() },
  );
  return { ...service, api: createFetch({ baseUrl: service.url, publicKey: KEY.jwk }) };
}

/** A backend that does not speak HTTP by itself. `onRequest` gets each socket that has sent something. */
async function rawBackend(onRequest) {
  const server = createTcpServer((socket) => {
    onCleanup(() => socket.destroy());
    socket.on('error', () => {}).once('data', () => onRequest(socket));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => server.close());
  return { url: `http://127.0.0.1:${server.address().port}` };
}

const failureOf = async (socket) => (await once(socket, 'error'))[0].error;

describe('a backend that is down', () => {
  const down = async () => startGateway({ url: `http://127.0.0.1:${await freePort()}` });

  test('gives a write a 502 that says that nothing has run', async () => {
    const { api, logged } = await down();
    const response = await api('/', WRITE);
    expect([response.status, await response.json()]).toMatchObject([
      502,
      { name: 'UpstreamFailed', message: 'The backend gave no answer (ECONNREFUSED)' },
    ]);
    await logged(({ level }) => level === 'error');
  });

  test('says the same of a WebSocket', async () => {
    const { api } = await down();
    const error = await failureOf(new api.WebSocket('/'));
    expect(error).toMatchObject({ code: 'InvalidResponse', status: 502 });
  });
});

test.each([
  ['hangs up', 502, (socket) => socket.destroy()],
  ['is silent', 504, () => {}],
  ['does not speak HTTP', 502, (socket) => socket.end('220 Hello\r\n')],
])(
  'a backend that %s leaves a write and a WebSocket in doubt, and gets each once',
  async (_, status, act) => {
    const onRequest = jest.fn(act);
    const { api } = await startGateway(await rawBackend(onRequest), {
      timeoutMs: status === 504 ? 1000 : 30_000,
    });
    const failures = [api('/', WRITE).catch((error) => error), failureOf(new api.WebSocket('/'))];
    for (const error of await Promise.all(failures))
      expect(error).toMatchObject({ code: 'OutcomeUnknown', status });
    expect(onRequest).toHaveBeenCalledTimes(2);
  },
);

test.each(['099 Low', '200 O\x01K', '101 Switching\r\nConnection: upgrade\r\nUpgrade: other'])(
  'the status line %j is a 502',
  async (line) => {
    const backend = await rawBackend((socket) => socket.write(`HTTP/1.1 ${line}\r\n\r\n`));
    const { url } = await startGateway(backend);
    expect((await send(`${url}/plain`, {})).status).toBe(502);
  },
);

test.each(['Content-Length: 9\r\n\r\nHalf', 'Transfer-Encoding: chunked\r\n\r\n4\r\nHalf\r\n'])(
  'an answer that is cut after %j never looks whole',
  async (rest) => {
    const onRequest = jest.fn((socket) => socket.end(`HTTP/1.1 200 OK\r\n${rest}`));
    const { api, url } = await startGateway(await rawBackend(onRequest));
    await expect(api('/', WRITE).then((response) => response.text())).rejects.toThrow();
    expect(onRequest).toHaveBeenCalledTimes(1);
    await expect(send(`${url}/plain`, {})).rejects.toMatchObject({ code: 'ECONNRESET' });
  },
);

describe('the backend gets', () => {
  const showHeaders = (req, res) => res.end(JSON.stringify(req.headers));
  const claimed = {
    'x-forwarded-for': '192.0.2.1',
    x_forwarded_for: '192.0.2.2',
    'x-forwarded-proto': 'https',
    'x-real-ip': '192.0.2.1',
  };

  test.each([
    ['0', { 'x-forwarded-for': '127.0.0.1' }],
    [
      '1',
      {
        'x-forwarded-for': '192.0.2.1, 127.0.0.1',
        'x-forwarded-proto': 'https',
        'x-real-ip': '192.0.2.1',
      },
    ],
  ])('with TRUST_PROXY=%s, the forwarding headers %j', async (TRUST_PROXY, expected) => {
    const { url } = await startGateway(await startServer(showHeaders), {}, { TRUST_PROXY });
    const api = createFetch({
      baseUrl: url,
      publicKey: KEY.jwk,
      outerHeaders: Object.keys(claimed),
    });
    const answers = [
      await api('/', { headers: claimed }),
      await fetch(`${url}/plain`, { headers: { ...claimed, 'x-original-url': '/admin' } }),
    ];
    for (const answer of answers) {
      const seen = await answer.json();
      const extended = Object.entries(seen).filter(([name]) => /^x[-_]/.test(name));
      const id = answer.headers.get('x-request-id');
      expect(Object.fromEntries(extended)).toEqual({ ...expected, 'x-request-id': id });
      expect(`http://${seen.host}`).toBe(url);
    }
  });

  test('a length for a write without a body, since many cannot read chunks', async () => {
    const { port } = await startGateway(await startServer(showHeaders));
    const { body } = await sendRaw(port, 'POST /plain HTTP/1.0\r\nHost: a\r\n\r\n');
    expect(JSON.parse(body)['content-length']).toBe('0');
  });

  test('no more of a body than the limit', async () => {
    const lengths = [];
    const backend = await startServer((req, res) =>
      text(req).then(
        (body) => res.end(`${lengths.push(body.length)}`),
        () => {},
      ),
    );
    const { api } = await startGateway(backend, { bodyLimit: 10 });
    const put = (body) => api('/', { method: 'PUT', body, duplex: 'half' });
    expect((await put('x'.repeat(10))).status).toBe(200);
    expect((await put('x'.repeat(11))).status).toBe(413);
    await expect(put(new Blob(['x'.repeat(11)]).stream())).rejects.toMatchObject({ status: 413 });
    expect(lengths).toEqual([10]);
  });
});

test("a backend's refusal of an upload arrives, though it hangs up on the rest", async () => {
  const { api } = await startGateway(
    await startServer((_req, res) => res.writeHead(401).end('No')),
  );
  for (const size of [300_000, 300_000, 4 * MIB, 4 * MIB]) {
    const response = await api('/', { method: 'PUT', body: new Uint8Array(size) });
    expect([response.status, await response.text()]).toEqual([401, 'No']);
  }
});

test('a sender who stops is blamed, and not the backend', async () => {
  const { port } = await startGateway(await rawBackend(() => {}), { timeoutMs: 300 });
  const sender = await openSocket(
    port,
    'PUT /plain HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nHalf',
  );
  expect(await until(() => sender.received)).toMatch(/^HTTP\/1.1 408/);
});

test('an event stream may be silent for longer than the timeout, and ends with its caller', async () => {
  let stream;
  const backend = await startServer((_req, res) => {
    stream = res.writeHead(200, { 'content-type': 'text/event-stream' });
    res.flushHeaders();
  });
  const { api } = await startGateway(backend, { timeoutMs: 1000 });
  const reader = (await api('/')).body.getReader();
  await sleep(1500);
  stream.write('data: 1\n\n');
  expect(`${Buffer.from((await reader.read()).value)}`).toBe('data: 1\n\n');
  await Promise.all([once(stream, 'close'), reader.cancel()]);
});

describe('a slow reader holds up the sender', () => {
  const TOTAL = 48;

  test('of an upload', async () => {
    let upload;
    const { api } = await startGateway(await startServer((req, res) => (upload = { req, res })));
    let pulled = 0;
    const body = new ReadableStream({
      pull: (to) => (pulled++ < TOTAL ? to.enqueue(new Uint8Array(MIB)) : to.close()),
    });
    const response = api('/', { method: 'PUT', body, duplex: 'half' });
    await until(() => upload);
    expect(await settled(() => pulled)).toBeLessThan(TOTAL);
    let length = 0;
    for await (const piece of upload.req) length += piece.length;
    upload.res.end();
    expect([(await response).status, length]).toEqual([200, TOTAL * MIB]);
  });

  test('of a download', async () => {
    let written = 0;
    const backend = await startServer(function writeNext(req, res) {
      if (written++ < TOTAL) res.write(Buffer.alloc(MIB), () => writeNext(req, res));
      else res.end();
    });
    const response = await (await startGateway(backend)).api('/');
    expect(await settled(() => written)).toBeLessThan(TOTAL);
    expect((await response.arrayBuffer()).byteLength).toBe(TOTAL * MIB);
  });
});
