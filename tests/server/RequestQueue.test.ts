// Requests that arrive together are handled side by side.
import { text } from 'node:stream/consumers';
import { expect, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { route, z } from '../../src/index.ts';
import { gate } from '../routing/streams/support.ts';
import { newServiceKey } from '../support/sealed.ts';
import { parseLines, startService } from '../support/service.ts';
import { openSocket } from '../support/wire.ts';

const declare = (path, handler) =>
  route({ method: 'get', path, summary: path, response: z.unknown(), handler });
const { url, port, logged, output } = await startService(
  { ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry, REQUIRE_ENCRYPTION: 'false' },
  [
    declare('/v1/items/:id', ({ req: { params }, log }) => (log.info('Handled', params), params)),
    declare('/v1/bad-head', ({ res }) => (res.statusMessage = '\n')),
  ],
);
const get = (id) => `GET /v1/items/${id} HTTP/1.1\r\nHost: x\r\nx-request-id: ${id}\r\n\r\n`;

test('each of many pipelined requests keeps its place, its answer and its id', async () => {
  const ids = Array.from({ length: 200 }, (_, index) => `n${index}`);
  const last = 'GET / HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n';
  const received = await (await openSocket(port, ids.map(get).join('') + last)).closed;
  expect(received.match(/(?<="id":")\w+/g)).toEqual(ids);
  await logged(({ path }) => path === '/');
  const handled = parseLines(output()).filter(({ message }) => message === 'Handled');
  expect(handled.map(({ id, requestId }) => [id, requestId])).toEqual(ids.map((id) => [id, id]));
});

test('a client that stops sending at once still gets its answer', async () => {
  const { socket, closed } = await openSocket(port);
  socket.end(get('half-closed'));
  expect(await closed).toContain('{"id":"half-closed"}');
});

test('a client that resets at once is still logged', async () => {
  const { socket } = await openSocket(port);
  socket.write(get('gone'), () => socket.resetAndDestroy());
  expect((await logged(({ path }) => path === '/v1/items/gone')).requestId).toBe('gone');
});

test.each([
  ['plain', fetch],
  ['sealed', createFetch({ baseUrl: url })],
])('a %s answer that cannot be written becomes a 500 in our format', async (_, call) => {
  const answer = await call(`${url}/v1/bad-head`);
  expect([answer.status, (await answer.json()).name]).toEqual([500, 'InternalServerError']);
});

test('middleware that reads a body learns that its sender has hung up', async () => {
  const [reading, failure] = [gate(), gate()];
  const read = (req) => (reading.open(), text(req).catch(failure.open));
  const service = await startService({}, [], { middleware: [read] });
  const head = 'POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\n';
  const { socket } = await openSocket(service.port, `${head}half`);
  await reading.opened;
  socket.end();
  expect(await failure.opened).toBeInstanceOf(Error);
});
