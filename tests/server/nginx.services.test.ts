// The manual's nginx block, together with the manual's TRUST_PROXY.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { WebSocketServer } from 'ws';
import { createFetch } from '../../src/client/index.ts';
import { declare } from '../support/declare.ts';
import { startNginx } from '../support/nginx.ts';
import { startService } from '../support/service.ts';
import { KEY } from '../support/ways.ts';
import { send } from '../support/wire.ts';

const MANUAL = readFileSync('wiki/operations.md', 'utf8');
const trustFor = (inFront) => new RegExp(`^\\| ${inFront} +\\| \`(\\d)\``, 'm').exec(MANUAL)[1];

const whoami = ({ req }) => ({ ip: req.ip, host: req.host, protocol: req.protocol });
const routes = [
  declare('GET /plain', whoami, { plain: true }),
  declare('GET /sealed', whoami),
  declare('GET /port', ({ req }) => req.socket.remotePort),
];

async function behindNginx(count, env, options) {
  const service = await startService({ ENCRYPTION_PRIVATE_KEYS: KEY.entry, ...env }, routes, {
    builtIns: [],
    ...options,
  });
  let front = service;
  for (let hop = 0; hop < count; hop++) front = await startNginx([front.port]);
  return { ...front, api: createFetch({ baseUrl: front.url, publicKey: KEY.jwk }) };
}

test.each([
  ['nginx or one load balancer', 1],
  ['a CDN, then nginx', 2],
])('behind %s, each client has its own limit and chooses no header', async (inFront, count) => {
  const env = { TRUST_PROXY: trustFor(inFront), RATE_LIMIT_MAX: '1' };
  const { url, port } = await behindNginx(count, env);
  const from = (localAddress, claimed) =>
    send(`${url}/plain`, {
      localAddress,
      headers: {
        'x-forwarded-for': claimed,
        'x-forwarded-host': 'other.example',
        'x-forwarded-proto': 'https',
      },
    });

  expect(JSON.parse((await from('127.0.0.2', '192.0.2.1')).text)).toEqual({
    ip: '127.0.0.2',
    host: `127.0.0.1:${port}`,
    protocol: 'http',
  });
  expect((await from('127.0.0.2', '192.0.2.2')).status).toBe(429);
  expect((await from('127.0.0.3', '192.0.2.1')).status).toBe(200);
});

test('sealed calls keep their host and share a connection, and a WebSocket passes', async () => {
  const sockets = new WebSocketServer({ noServer: true });
  const upgrade = (...args) => sockets.handleUpgrade(...args, (socket) => socket.send('hello'));
  const { api, port } = await behindNginx(1, { TRUST_PROXY: '1' }, { upgrade });
  const get = async (path) => (await api(path)).json();

  expect((await get('/sealed')).host).toBe(`127.0.0.1:${port}`);
  expect(await get('/port')).toBe(await get('/port'));
  const [{ data }] = await once(new api.WebSocket('/live'), 'message');
  expect(data).toBe('hello');
});
