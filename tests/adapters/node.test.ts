import { once } from 'node:events';
import { Agent, createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { describe, expect, jest, test } from '@jest/globals';
import { WebSocket, WebSocketServer } from 'ws';
import { sealedServer } from '../../src/adapters/node.ts';
import { createFetch } from '../../src/client/index.ts';
import { openStores } from '../../src/stores/index.ts';
import { until } from '../support/until.ts';
import { KEY, listenOn, startWay } from '../support/ways.ts';
import { openSocket, send, sendRaw, startProxy } from '../support/wire.ts';

const OPTIONS = { privateKeys: KEY.entry, paths: ['/'] };
const H2C = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': 'AAMAAABk' };
const echo = async (req, res) => res.end(`${req.method} ${req.url} ${await text(req)}`);
const start = (handler, options) => startWay('sealedServer', handler, options);

describe.each(['sealedServer', 'gateway'])('plain requests at %s', (way) => {
  test('reach `plainPaths` by whole segments, and nothing else', async () => {
    const handler = jest.fn(echo);
    const { url } = await startWay(way, handler, { plainPaths: ['/hooks'] });
    for (const path of ['/hooks', '/hooks/', '/hooks/pay?to=../a'])
      expect((await send(url, { path, method: 'POST', body: 'x' })).text).toBe(`POST ${path} x`);

    handler.mockClear();
    const around = [
      '/..',
      '/../admin',
      '/%2e%2E/admin',
      '/%252e%252e/a',
      '/..;/a',
      '/..%5ca',
      '/..#',
    ];
    const requests = [
      ...['/', '/hooksx', '/HOOKS', '//hooks', '/admin?/hooks'].map((path) => ({ path })),
      ...around.map((rest) => ({ path: `/hooks${rest}` })),
      ...['HEAD', 'OPTIONS', 'POST', 'DELETE'].map((method) => ({ path: '/admin', method })),
      { path: '/admin', headers: H2C },
      { path: '/admin', headers: { 'x-encrypted': 'true' } },
      { path: '/hooks', headers: { host: 'example.com/admin?' } },
      { path: '/hooks', headers: { 'sealed-request': 'x' } },
    ];
    for (const request of requests)
      expect([request, (await send(url, request)).status]).toEqual([request, 400]);
    expect(handler).not.toHaveBeenCalled();
  });

  test('may open a WebSocket only there', async () => {
    const sockets = new WebSocketServer({ noServer: true });
    const upgrade = (req, socket, head) =>
      sockets.handleUpgrade(req, socket, head, (peer) => peer.close(4000, req.url));
    const { url } = await startWay(way, echo, { plainPaths: ['/hooks'], upgrade });
    expect(`${await once(new WebSocket(`${url}/hooks/a`), 'close')}`).toBe('4000,/hooks/a');
    const headers = { connection: 'upgrade', upgrade: 'websocket' };
    for (const path of ['/admin', '/hooks/../admin', '/hooks/..#'])
      expect((await send(url, { path, headers })).text).toContain('EncryptionRequired');
  });

  test('that ask for h2c are served as any other, and so are sealed ones', async () => {
    const { url } = await startWay(way, echo, { plainPaths: ['/hooks'], upgrade: () => {} });
    const agent = new Agent({ keepAlive: true, maxSockets: 1 });
    for (const [method, body] of [['POST', 'x'.repeat(200_000)], ['GET'], ['PUT', 'y']]) {
      const answer = await send(`${url}/hooks`, { method, body, headers: H2C, agent });
      expect(answer.text).toBe(`${method} /hooks ${body ?? ''}`);
    }
    agent.destroy();

    const proxy = await startProxy(url);
    proxy.handle = (message, forward) =>
      forward({ ...message, headers: { ...message.headers, ...H2C } });
    const api = createFetch({ baseUrl: proxy.url, publicKey: KEY.jwk });
    expect(await (await api('/a', { method: 'POST', body: 'z' })).text()).toBe('POST /a z');
  });
});

describe('nothing is reached around it', () => {
  test('by a server that listens', async () => {
    const { server } = await listenOn(createServer());
    expect(() => sealedServer(server, OPTIONS)).toThrow('listens already');
    const app = createServer();
    sealedServer(app, OPTIONS);
    expect(() => app.emit('listening')).toThrow('must not listen');
  });

  test('by WebSockets on the wrong server', () => {
    const server = sealedServer(createServer(), OPTIONS);
    expect(() => new WebSocketServer({ server })).toThrow('would be in plaintext');
  });

  test("by the app's listeners for CONNECT and Expect", async () => {
    const listener = jest.fn();
    const app = createServer(listener);
    for (const event of ['connect', 'checkContinue', 'checkExpectation']) app.on(event, listener);
    const { port } = await listenOn(sealedServer(app, OPTIONS));
    const ask = (line, header = '') =>
      sendRaw(port, `${line} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n${header}\r\n`);
    expect((await ask('CONNECT a:80')).head).toBe('');
    expect((await ask('POST /', 'Expect: 100-continue\r\n')).body).toMatch(/^HTTP\/1.1 400/);
    expect((await ask('POST /', 'Expect: more\r\n')).status).toBe(417);
    expect(listener).not.toHaveBeenCalled();
  });
});

test.each([
  [{ paths: undefined }, 'List the prefixes'],
  [{ privateKeys: undefined }, 'is the variable unset?'],
  [{ origins: ['*'] }, 'list the origins'],
  [{ plainPath: ['/a'] }, 'plainPaths'],
  [{ trustProxy: true }, 'trustProxy'],
])('refuses the options %j', (options, message) => {
  expect(() => sealedServer(createServer(), { ...OPTIONS, ...options })).toThrow(message);
});

test('says what to pass in the place of a bare app', () => {
  expect(() => sealedServer(echo, OPTIONS)).toThrow('createServer(app)');
});

test('lets only the pages of `origins` call it, with cookies', async () => {
  const { url } = await start(echo, { origins: ['https://app.example.com'] });
  async function preflight(origin) {
    const headers = { origin, 'access-control-request-method': 'POST' };
    return (await send(`${url}/_sealed`, { method: 'OPTIONS', headers })).headers;
  }
  expect(await preflight('https://app.example.com')).toMatchObject({
    'access-control-allow-origin': 'https://app.example.com',
    'access-control-allow-credentials': 'true',
  });
  expect(await preflight('https://a.example.com')).not.toHaveProperty(
    'access-control-allow-origin',
  );
});

test('publishes its key', async () => {
  const { url } = await start(echo);
  expect((await (await fetch(`${url}/.well-known/jwks.json`)).json()).keys).toMatchObject([
    KEY.jwk,
  ]);
});

test.each([
  [0, '127.0.0.1', 'own'],
  [1, '192.0.2.2', 'public'],
  [2, '192.0.2.1', 'public'],
])(
  'with trustProxy %i, counts writes for %s, and the app sees the %s host',
  async (trustProxy, sender, host) => {
    const replayStore = await (await openStores({ log: console })).openReplayStore();
    const record = jest.spyOn(replayStore, 'record');
    const service = await start((req, res) => res.end(req.headers.host), {
      trustProxy,
      replayStore,
    });
    const proxy = await startProxy(service.url);
    proxy.handle = ({ headers, ...message }, forward) => {
      const added = { 'x-forwarded-for': '192.0.2.1, 192.0.2.2', 'x-forwarded-host': headers.host };
      return forward({ ...message, headers: { ...headers, ...added, host: 'internal' } });
    };
    const api = createFetch({ baseUrl: proxy.url, publicKey: KEY.jwk });
    const seen = await (await api('/', { method: 'POST' })).text();
    expect(`http://${seen}`).toBe(host === 'own' ? service.url : proxy.url);
    expect(JSON.stringify(record.mock.calls)).toContain(`"${sender}"`);
  },
);

test("gives a sender the time that the app's server would", async () => {
  const app = Object.assign(createServer(echo), { headersTimeout: 200, requestTimeout: 400 });
  const { port } = await listenOn(sealedServer(app, OPTIONS));
  const head = 'POST /_sealed HTTP/1.1\r\nHost: a\r\nContent-Type: application/vnd.sealwire\r\n';
  const slow = [head, `${head}Content-Length: 100\r\n\r\n`].map((each) => openSocket(port, each));
  for (const { closed } of await Promise.all(slow)) expect(await closed).toMatch(/^HTTP\/1.1 408/);
});

describe('close()', () => {
  async function startWrite(init) {
    let answer;
    const service = await start((_req, res) => (answer = res));
    const call = service.api('/', { method: 'POST', ...init });
    await until(() => answer);
    return { ...service, call, answer };
  }

  test('answers a call in progress, and does not wait for its idle connection', async () => {
    const { server, url } = await start(
      (_req, res) => {
        closed = new Promise((resolve) => server.close(resolve));
        res.end('Done');
      },
      { plainPaths: ['/'] },
    );
    let closed;
    // It would keep its connection for as long as the server lets it.
    const agent = new Agent({ keepAlive: true });
    server.keepAliveTimeout = 0;
    expect((await send(url, { agent })).text).toBe('Done');
    expect(await closed).toBeUndefined();
  });

  test('waits for a write whose caller has left', async () => {
    const leaving = new AbortController();
    const { server, call, answer } = await startWrite({ signal: leaving.signal });
    leaving.abort();
    await expect(call).rejects.toMatchObject({ name: 'AbortError' });
    const closed = new Promise((resolve) => server.close(() => resolve(answer.writableEnded)));
    server.closeAllConnections();
    await once(server, 'close');
    await new Promise(setImmediate);
    answer.end();
    expect(await closed).toBe(true);
  });
});
