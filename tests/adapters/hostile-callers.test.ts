import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { connect } from 'node:net';
import { expect, test } from '@jest/globals';
import { WebSocket, WebSocketServer } from 'ws';
import { sealedServer } from '../../src/adapters/node.ts';
import { createFetch } from '../../src/client/index.ts';
import { rawSession, TUNNEL_TYPE } from '../support/raw-tunnel.ts';
import { until } from '../support/until.ts';
import { KEY, listenOn, startWay, WAY_NAMES } from '../support/ways.ts';

const filler = (count) => Array(count).fill(['a', '']);
const outerHeaders = { 'remote-user': 'guest' };
const tellUser = (req, res) => res.end(req.headers['remote-user']);

test.each(WAY_NAMES)("%s: a flood of headers cannot push a proxy's out", async (way) => {
  const { url } = await startWay(way, tellUser, { env: { TRUST_PROXY: '1' } });
  const { call } = await rawSession(url);
  expect(`${(await call({ headers: filler(900) }, { outerHeaders })).body}`).toBe('guest');
  expect(await call({ headers: filler(1100) }, { outerHeaders })).toMatchObject({
    verdict: 'not-begun',
    status: 431,
  });
});

test('nor can it where the app keeps only a few', async () => {
  const app = Object.assign(createServer(tellUser), { maxHeadersCount: 10 });
  const { url } = await listenOn(sealedServer(app, { privateKeys: KEY.entry, paths: ['/'] }));
  const { call } = await rawSession(url);
  expect(`${(await call({ headers: filler(50) }, { outerHeaders })).body}`).toBe('guest');
});

test('the gateway passes on no Content-Length that it has not seen itself', async () => {
  const seen = [];
  const { port } = await startWay('gateway', (req, res) => res.end(`${seen.push(req.url)}`), {
    plainPaths: ['/hook'],
  });
  const socket = connect(port, '127.0.0.1');
  socket.write(
    `GET /hook HTTP/1.1\r\nHost: x\r\n${'a: b\r\n'.repeat(1003)}Content-Length: 2\r\n\r\nxx`,
  );
  const [answer] = await once(socket, 'data');
  socket.destroy();
  expect([`${answer}`.slice(0, 12), seen]).toEqual(['HTTP/1.1 400', []]);
});

test('a sandboxed page, whose origin is null, gets no WebSocket', async () => {
  const { port } = await startWay('sealedServer', tellUser, { trustProxy: 1 });
  const [error] = await once(
    new WebSocket(`ws://127.0.0.1:${port}/_sealed`, { origin: 'null' }),
    'error',
  );
  expect(error.message).toContain('403');
});

test.each(['sealedServer', 'Express 5', 'App'])(
  '%s: pipelined calls end with their connection',
  async (way) => {
    const [begun, ended] = [[], []];
    const { url, port, api } = await startWay(way, (req, res) => {
      if (req.url === '/after') return res.end();
      begun.push(req.url);
      res.on('close', () => ended.push(req.url)).write('data: 1\n\n');
    });
    const { seal, headFor } = await rawSession(url);
    const requests = ['/a', '/b', '/c'].flatMap((target) => {
      const { bytes } = seal(headFor({ target }));
      return [
        Buffer.from(
          `POST /_sealed HTTP/1.1\r\nHost: x\r\nContent-Type: ${TUNNEL_TYPE}\r\nContent-Length: ${bytes.length}\r\n\r\n`,
        ),
        bytes,
      ];
    });
    const socket = connect(port, '127.0.0.1');
    socket.write(Buffer.concat(requests));
    await once(socket, 'data');
    socket.destroy();
    await until(() => ended.length > 0);
    await api('/after');
    expect([begun, ended]).toEqual([['/a'], ['/a']]);
  },
);

test("a proxy's own close code does not make a WebSocket open twice", async () => {
  const sockets = new WebSocketServer({ noServer: true });
  let runs = 0;
  const upgrade = (req, socket, head) => sockets.handleUpgrade(req, socket, head, () => runs++);
  const { url, port } = await startWay('sealedServer', tellUser, { upgrade });
  const relay = createServer((req, res) =>
    req.pipe(
      request(url + req.url, { method: 'POST', headers: req.headers }, (answer) =>
        answer.pipe(res.writeHead(answer.statusCode, answer.headers)),
      ),
    ),
  );
  new WebSocketServer({ server: relay }).on('connection', (caller) => {
    const service = new WebSocket(`ws://127.0.0.1:${port}/_sealed`);
    const opened = once(service, 'open');
    caller
      .on('message', (data) => opened.then(() => service.send(data)))
      .on('close', () => service.terminate());
    service.on('message', () => caller.close(4409));
  });
  const api = createFetch({ baseUrl: (await listenOn(relay)).url, publicKey: KEY.jwk });
  const [{ error }] = await once(new api.WebSocket('/live'), 'error');
  expect([error.code, runs]).toEqual(['OutcomeUnknown', 1]);
});
