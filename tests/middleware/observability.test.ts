import { expect, test } from '@jest/globals';
import { route, z } from '../../src/index.ts';
import { FIXED_CLASSIC, makeEnvelope, SECRET } from '../support/classic.ts';
import { ALPHA, API_KEYS } from '../support/credentials.ts';
import { spawnService } from '../support/process.ts';
import { parseLines, startService } from '../support/service.ts';
import { until } from '../support/until.ts';
import { openSocket, send } from '../support/wire.ts';

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;
const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736';

const waiting = new Map();
const { http, url, port, logged, output, metrics } = await startService(
  { ...FIXED_CLASSIC, API_KEYS, METRICS_PORT: '0' },
  [
    route({
      method: 'post',
      path: '/v1/work/:job',
      summary: 'Logs once the test lets it',
      auth: 'caller',
      body: z.object({ note: z.string() }),
      handler: async ({ log, req }) => {
        await new Promise((resume) => waiting.set(req.params.job, resume));
        log.info('Working', { job: req.params.job, careless: SECRET, headers: req.headers });
      },
    }),
  ],
);
const accessLine = (id) =>
  logged(({ requestId, message }) => requestId === id && message === 'request');

test('the access line has its fields, and no query', async () => {
  await http
    .get('/v1/system/time?token=hunter2')
    .set({ 'x-request-id': 'line.1', 'user-agent': 'a "b" %s' });
  expect(await accessLine('line.1')).toEqual({
    level: 'info',
    message: 'request',
    timestamp: expect.stringMatching(/^\d{4}-.*Z$/),
    requestId: 'line.1',
    method: 'GET',
    path: '/v1/system/time',
    status: 200,
    durationMs: expect.any(Number),
    ip: '127.0.0.1',
    userAgent: 'a "b" %s',
  });
});

test.each(['', 'has space', 'x'.repeat(129), '"quoted"'])(
  'the request id %j is replaced',
  async (id) => {
    expect((await http.get('/').set('x-request-id', id)).headers['x-request-id']).toMatch(UUID);
  },
);

test("a handler's lines carry its own request's id, and no secret, credential or body", async () => {
  const calls = ['a', 'b', 'c'].map((job) =>
    http
      .post(`/v1/work/${job}?q=hunter2`)
      .set({ 'x-request-id': job, authorization: ALPHA, 'x-encrypted': 'true' })
      .type('text')
      .send(makeEnvelope(JSON.stringify({ note: 'hunter2' })))
      .expect(204),
  );
  const answered = Promise.all(calls);
  await until(() => waiting.size === calls.length);
  const order = ['b', 'c', 'a'];
  for (const job of order) waiting.get(job)();
  await answered;
  await Promise.all(order.map(accessLine));
  const lines = parseLines(output()).filter(({ message }) => message === 'Working');
  expect(lines).toMatchObject(order.map((job) => ({ job, requestId: job })));
  for (const text of ['hunter2', SECRET, ALPHA.slice(7)]) expect(output()).not.toContain(text);
});

test.each([
  [`00-${TRACE}-00f067aa0ba902b7-01`, TRACE],
  [`01-${TRACE}-00f067aa0ba902b7-01-more`, TRACE],
  [`00-${TRACE}-00f067aa0ba902b7-01-more`, undefined],
  [`ff-${TRACE}-00f067aa0ba902b7-01`, undefined],
  [`00-${'0'.repeat(32)}-00f067aa0ba902b7-01`, undefined],
  [`00-${TRACE}-${'0'.repeat(16)}-01`, undefined],
  [`00-${TRACE.toUpperCase()}-00f067aa0ba902b7-01`, undefined],
])('traceparent %s gives the trace id %s', async (traceparent, traceId) => {
  const { headers } = await http.get('/').set({ traceparent });
  expect((await accessLine(headers['x-request-id'])).traceId).toBe(traceId);
});

test('a client that leaves is logged as 499', async () => {
  const head =
    'POST /v1/work/x HTTP/1.1\r\nHost: x\r\nx-request-id: gone\r\nContent-Type: application/json\r\n';
  const { socket } = await openSocket(
    port,
    `${head}Authorization: ${ALPHA}\r\nExpect: 100-continue\r\nContent-Length: 9\r\n\r\n`,
  );
  socket.once('data', () => socket.resetAndDestroy());
  expect(await accessLine('gone')).toMatchObject({ status: 499, ip: '127.0.0.1' });
});

test('metrics have their own port and bounded labels', async () => {
  await http.get('/metrics').expect(404);
  await send(url, { method: 'PURGE', path: '/made-up' });
  await http.post('/v1/work/made-up').send({ note: '' }).expect(401);
  await http
    .post('/v1/work/x')
    .set({ 'x-encrypted': 'true', authorization: ALPHA })
    .send('junk')
    .expect(400);
  const text = await metrics();
  expect(text).not.toMatch(/made-up|PURGE/);
  for (const line of [
    'process_cpu_seconds_total',
    'http_requests_total{method="POST",route="/v1/work/:job",status="401"} 1',
    'http_requests_total{method="OTHER",route="unmatched",status="404"} 1',
    'http_request_duration_seconds_count{method="POST",route="/v1/work/:job"}',
    'sealwire_key_derivations_total{purpose="epoch"} 1',
    'sealwire_encryption_refusals_total{reason="DecryptionFailed"} 1',
    'sealwire_log_lines_dropped_total 0',
  ])
    expect(text).toContain(line);
});

test.each([
  [{}, 'ECONNREFUSED'],
  [{ METRICS_HOST: '127.0.0.2' }, 200],
])('with %j, the metrics at another address of the service give %s', async (env, expected) => {
  const service = await spawnService({ HOST: '127.0.0.2', METRICS_PORT: '0', ...env });
  const answer = send(`http://127.0.0.2:${service.metricsPort}`, { path: '/metrics' });
  expect(
    await answer.then(
      ({ status }) => status,
      ({ code }) => code,
    ),
  ).toBe(expected);
});
