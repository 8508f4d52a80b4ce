// Requests that arrive together are handled side by side.
import { expect, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { route, z } from '../../src/index.ts';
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

test('a sealed answer that cannot be written costs only its own connection', async () => {
  const call = createFetch({ baseUrl: url, retries: 0 });
  await expect(call('/v1/bad-head')).rejects.toThrow();
  expect(await (await call('/v1/items/next')).json()).toEqual({ id: 'next' });
});
