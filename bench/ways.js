// What each way into the tunnel adds to a call, and what an open WebSocket takes.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createFetch } from '../dist/client/index.js';
import { CALLS } from './servers/common.js';
import { startNginx } from './support/nginx.js';
import { startServer } from './support/processes.js';
import { heading, row } from './support/report.js';
import { contender, MODES, publicKey } from './support/requests.js';
import { excess, medianOf, ratio, sized, takeTurns } from './support/rounds.js';

const CALL = CALLS['1 KB POST'];
const SOCKETS = sized(5000, 100);
const SOCKETS_AT_ONCE = 50;
const { plain, sealed } = MODES;

const startApp = (env) => startServer('sealwire.js', env);
const startExisting = (kind, env) => startServer('existing.js', env, [kind]);
const startGateway = ({ url }) =>
  startServer('../../dist/cli/main.js', sealed.env, ['gateway', url, '--paths', '/v1']);
const stopAll = (servers) => Promise.all(servers.map((server) => server.stop()));

async function compareCalls() {
  const backend = await startExisting('node');
  const [gateway, nginx] = [await startGateway(backend), await startNginx([backend])];
  const contenders = {
    'App, plain': contender(plain, CALL, await startApp()),
    App: contender(sealed, CALL, await startApp(sealed.env)),
    'Express, plain': contender(plain, CALL, await startExisting('express')),
    'encryption()': contender(sealed, CALL, await startExisting('express', sealed.env)),
    'node:http, plain': contender(plain, CALL, backend),
    sealedServer: contender(sealed, CALL, await startExisting('node', sealed.env)),
    gateway: contender(sealed, CALL, backend, gateway),
  };
  const alone = await takeTurns(contenders, { connections: 1, seconds: 0.25, warmUp: 3 });
  heading('a 1 KB POST, one at a time', 'CPU, µs', 'median, ms');
  for (const [name, own] of Object.entries(alone))
    row(name, medianOf(own, 'cpu'), medianOf(own, 'p50'));

  const proxies = await takeTurns({
    gateway: contenders.gateway,
    nginx: contender(plain, CALL, backend, nginx),
  });
  console.log();
  heading('32 at a time', 'requests a second');
  for (const [name, own] of Object.entries(proxies)) row(name, medianOf(own, 'perSecond'));
  await stopAll([
    gateway,
    nginx,
    ...new Set(Object.values(contenders).map(({ server }) => server)),
  ]);

  const added = (figure) =>
    [
      ['App', 'App, plain'],
      ['encryption()', 'Express, plain'],
      ['sealedServer', 'node:http, plain'],
      ['gateway', 'node:http, plain'],
    ].map(([way, without]) => excess(alone[way], alone[without], figure));
  return {
    cpu: added('cpu'),
    latency: added('p50'),
    gateway: ratio(proxies.gateway, proxies.nginx),
  };
}

/** The growth of the process, after a first thousand sockets have loaded and compiled the code. */
async function kilobytesASocket(server) {
  const api = createFetch({ baseUrl: server.url, publicKey });
  const sockets = [];
  async function open() {
    const socket = new api.WebSocket('/v1/live');
    await once(socket, 'open');
    socket.send('Hello');
    assert.equal((await once(socket, 'message'))[0].data, 'Hello');
    sockets.push(socket);
  }
  async function memoryWith(count) {
    while (sockets.length < count) await Promise.all(Array.from({ length: SOCKETS_AT_ONCE }, open));
    return (await server.usage({ collect: true })).memoryMb;
  }
  const before = await memoryWith(SOCKETS / 5);
  const after = await memoryWith(SOCKETS / 5 + SOCKETS);
  assert.ok(
    sockets.every(({ readyState }) => readyState === api.WebSocket.OPEN),
    'A socket was closed',
  );
  await Promise.all(sockets.map((socket) => (socket.close(), once(socket, 'close'))));
  await server.stop();
  return ((after - before) * 1000) / SOCKETS;
}

export default async function run() {
  const calls = await compareCalls();
  const backend = await startExisting('node');
  const sockets = [
    await kilobytesASocket(await startApp({ ...sealed.env, ENCRYPTION_PATHS: '/v1' })),
    await kilobytesASocket(await startExisting('node', sealed.env)),
    await kilobytesASocket(await startGateway(backend)),
  ];
  await backend.stop();
  return { ...calls, sockets };
}
