import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { route, z } from '../../src/index.ts';
import { startService } from '../support/service.ts';
import { until } from '../support/until.ts';
import { openSocket } from '../support/wire.ts';

const TIMEOUT_MS = 500;
const { port, http, logged } = await startService(
  { REQUEST_TIMEOUT_MS: `${TIMEOUT_MS}`, CORS_ORIGINS: '*' },
  [
    route({
      method: 'get',
      path: '/v1/slow',
      summary: 'Fails too late',
      response: z.unknown(),
      handler: () => sleep(TIMEOUT_MS * 2).then(() => Promise.reject(new Error('too late'))),
    }),
    route({
      method: 'get',
      path: '/v1/undecided',
      summary: 'Has a schema that never answers',
      query: z.unknown().refine(() => new Promise(() => {})),
      response: z.unknown(),
      handler: () => 'not reached',
    }),
    route({
      method: 'get',
      path: '/v1/stalled',
      summary: 'Begins its answer, and never goes on',
      contentType: 'text/plain',
      handler: ({ res }) => (res.write('begun'), res),
    }),
  ],
);

/** Sends a byte every 100 ms for the timeout plus 2 s, and gives what has come back by then. */
async function trickle(start, byte) {
  const connection = await openSocket(port, start);
  for (let waited = 0; waited < TIMEOUT_MS + 2000 && !connection.socket.closed; waited += 100) {
    connection.socket.write(byte);
    await sleep(100);
  }
  expect(connection.socket.closed).toBe(true);
  return connection.received;
}

test.concurrent('slow headers are cut off', async () => {
  expect(await trickle('GET / HTTP/1.1\r\nX: ', 'x')).toMatch(/^HTTP\/1.1 408[^]*"RequestTimeout"/);
});

test.concurrent('a slow body is cut off, with CORS headers', async () => {
  const head = 'POST /v1/system/echo HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\n';
  const answer = await trickle(`${head}Content-Length: 999\r\n\r\n`, ' ');
  expect(answer).toMatch(/^HTTP\/1.1 408[^]*access-control-allow-origin[^]*"RequestTimeout"/i);
});

test.concurrent('a body that goes on after its refusal is cut off', async () => {
  const answer = await trickle(
    'POST /nope HTTP/1.1\r\nHost: x\r\nContent-Length: 999\r\n\r\n',
    ' ',
  );
  expect(answer).toMatch(/^HTTP\/1.1 404/);
});

test.concurrent('a silent socket is closed', async () => {
  expect(await trickle('', '')).toBe('');
});

test.concurrent('a slow handler gets 503, and its late failure is logged', async () => {
  const { body } = await http.get('/v1/slow').expect(503);
  expect(body.name).toBe('HandlerTimeout');
  const line = await logged(({ error }) => error?.message === 'too late');
  expect(line.requestId).toBe(body.requestId);
});

test.concurrent(
  'a request on which nothing moves is cut, also on a reused connection',
  async () => {
    const connection = await openSocket(port, 'GET / HTTP/1.1\r\nHost: x\r\n\r\n');
    await until(() => connection.received.includes('base path'));
    connection.socket.write('GET /v1/stalled HTTP/1.1\r\nHost: x\r\n\r\n');
    expect(await connection.closed).toMatch(/begun\r\n$/);
  },
);

test.concurrent('a schema that never answers counts as a slow handler', async () => {
  const { body } = await http.get('/v1/undecided').expect(503);
  expect(body.name).toBe('HandlerTimeout');
});
