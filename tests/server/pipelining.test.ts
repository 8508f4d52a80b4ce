// RFC 9112, 9.3.2 and 9.6.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { beforeEach, describe, expect, test } from '@jest/globals';
import { route, z } from '../../src/index.ts';
import { startServer, startService } from '../support/service.ts';
import { until } from '../support/until.ts';
import { openSocket, send } from '../support/wire.ts';

let ran;
let held;
beforeEach(() => void ([ran, held] = [[], undefined]));

const declare = (method, path, handler) =>
  route({ method, path, summary: path, response: z.unknown(), handler });
const routes = [
  declare('delete', '/items/:id', async ({ req }) => {
    ran.push(`begin ${req.params.id}`);
    await nextTurn();
    return ran.push(`end ${req.params.id}`);
  }),
  declare('get', '/closes', ({ res }) => sleep(20).then(() => void res.set('Connection', 'close'))),
  declare('get', '/destroys', ({ res }) => sleep(20).then(() => void res.destroy())),
  declare('get', '/unframed', ({ res }) => void (res.write('a'), res.end())),
  declare('get', '/held', ({ req }) => new Promise((release) => (held = { req, release }))),
];
const service = await startService({}, routes);
const request = (line, more = '') => `${line} HTTP/1.1\r\nHost: x\r\n${more}\r\n`;
const LAST = request('GET /healthz', 'Connection: close\r\n');
const statuses = (text) => text.match(/(?<=HTTP\/1\.1 )\d+/g)?.map(Number) ?? [];

describe.each([
  ['serve', service],
  ["a server of one's own", await startServer(service.app.express)],
])('under %s', (_name, { port, url }) => {
  test.each([
    ['two Host headers', request('GET /', 'Host: y\r\n'), [400]],
    [
      'a strange coding',
      `${request('POST /', 'Transfer-Encoding: gzip, chunked\r\n')}0\r\n\r\n`,
      [400],
    ],
    ['a handler that closes later', request('GET /closes'), [200]],
    ['a handler that destroys the connection', request('GET /destroys'), []],
    [
      'an answer that only a close can end',
      'GET /unframed HTTP/1.0\r\nConnection: keep-alive\r\n\r\n',
      [200],
    ],
    ['a close in second place', request('GET /healthz') + request('GET /closes'), [200, 200]],
  ])('nothing runs behind %s', async (_cause, first, expected) => {
    const { closed } = await openSocket(port, first + request('DELETE /items/1'));
    expect(statuses(await closed)).toEqual(expected);
    await send(url, { path: '/healthz' });
    expect(ran).toEqual([]);
  });

  test('writes run one after the other', async () => {
    const writes = request('DELETE /items/1') + request('DELETE /items/2');
    expect(statuses(await (await openSocket(port, writes + LAST)).closed)).toEqual([200, 200, 200]);
    expect(ran).toEqual(['begin 1', 'end 1', 'begin 2', 'end 2']);
  });
});

test('nothing runs behind a request that asks for a close', async () => {
  const { closed } = await openSocket(service.port, LAST + request('DELETE /items/1'));
  expect([statuses(await closed), ran]).toEqual([[200], []]);
});

test('whole requests keep their answers when an unreadable one follows', async () => {
  const text = `${request('GET /healthz')}${request('DELETE /items/1')}nonsense\r\n\r\n`;
  expect(statuses(await (await openSocket(service.port, text)).closed)).toEqual([200, 200]);
});

test('a long queue is not read ahead, and is answered in full', async () => {
  const queue = request('GET /healthz', `X-Padding: ${'a'.repeat(2000)}\r\n`).repeat(500);
  const { closed } = await openSocket(service.port, request('GET /held') + queue + LAST);
  await until(() => held?.req.socket.isPaused());
  await send(service.url, { path: '/healthz' });
  expect(held.req.socket.bytesRead).toBeLessThan(queue.length / 4);
  held.release(1);
  expect(statuses(await closed)).toEqual(Array(502).fill(200));
});

test('a shutdown answers what was queued before it, and runs nothing sent later', async () => {
  const { port, close } = await startService({}, routes);
  const { socket, closed } = await openSocket(
    port,
    request('GET /held') + request('DELETE /items/1'),
  );
  await until(() => held);
  const idle = await openSocket(port, request('GET /healthz'));
  await until(() => idle.received);
  const closing = close();
  await idle.closed;
  const { bytesRead } = held.req.socket;
  socket.write(request('DELETE /items/2'));
  await until(() => held.req.socket.bytesRead > bytesRead);
  held.release(1);
  await closing;
  expect([statuses(await closed), ran]).toEqual([
    [200, 200],
    ['begin 1', 'end 1'],
  ]);
});
