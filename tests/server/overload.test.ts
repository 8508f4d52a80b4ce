import { once } from 'node:events';
import { connect } from 'node:net';
import { resolve } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { spawnService } from '../support/process.ts';
import { rawSession, TUNNEL_TYPE } from '../support/raw-tunnel.ts';
import { newServiceKey } from '../support/sealed.ts';
import { until } from '../support/until.ts';

const ORIGIN = 'https://app.example';
const CALLERS = 30;

const spawnBusy = (env) =>
  spawnService(
    { MAX_EVENT_LOOP_DELAY_MS: '', CORS_ORIGINS: ORIGIN, METRICS_PORT: '0', ...env },
    { args: [resolve('tests/fixtures/busy-service.js')] },
  );

const get = (path) =>
  `GET ${path} HTTP/1.1\r\nHost: x\r\nOrigin: ${ORIGIN}\r\nConnection: close\r\n\r\n`;
const toTunnel = (bytes) =>
  `POST /_sealed HTTP/1.1\r\nHost: x\r\nContent-Type: ${TUNNEL_TYPE}\r\nContent-Length: ${bytes.length}\r\nConnection: close\r\n\r\n${bytes.toString('latin1')}`;

/** Requests that all reach the service in one turn of its event loop. `from` gives each one's address. */
async function together({ port, url, child }, requests, from = () => '127.0.0.1') {
  const sockets = requests.map((_, index) =>
    connect({ port, host: '127.0.0.1', localAddress: from(index) }),
  );
  await Promise.all(sockets.map((socket) => once(socket, 'connect')));
  // Once this is answered, the connections before it have been accepted.
  await (await fetch(`${url}/healthz`, { headers: { connection: 'close' } })).text();
  child.kill('SIGSTOP');
  for (const [index, text] of requests.entries()) sockets[index].write(text, 'latin1');
  child.kill('SIGCONT');
  return Promise.all(sockets.map(async (socket) => (await buffer(socket)).toString('latin1')));
}

const burst = (service, paths) => together(service, paths.map(get));

function openAnswer({ open }, text) {
  const bytes = Buffer.from(text.slice(text.indexOf('\r\n\r\n') + 4), 'latin1');
  return open({ headers: { 'content-type': TUNNEL_TYPE }, bytes });
}

const work = Array(CALLERS).fill('/v1/busy?ms=40');
const withStatus = (answers, status) =>
  answers.filter((answer) => answer.startsWith(`HTTP/1.1 ${status}`));

test('the excess is refused without being run, and the probes answer', async () => {
  const service = await spawnBusy();
  const answers = await burst(service, [...work, '/healthz', '/readyz']);

  expect(withStatus(answers.splice(CALLERS), 200)).toHaveLength(2);
  const [served, refused] = [withStatus(answers, 200), withStatus(answers, 503)];
  expect(served.length).toBeGreaterThan(0);
  expect(refused.length).toBeGreaterThan(0);
  expect(served.length + refused.length).toBe(CALLERS);
  expect(refused[0]).toContain('Retry-After: 1\r\n');
  expect(refused[0].toLowerCase()).toContain(`access-control-allow-origin: ${ORIGIN}`);
  expect(refused[0]).toContain('"name":"Overloaded"');

  const afterwards = await (await fetch(`${service.url}/v1/busy?ms=0`)).json();
  expect(afterwards).toEqual({ runs: served.length + 1 });
  const metrics = await (await fetch(`http://127.0.0.1:${service.metricsPort}/metrics`)).text();
  expect(metrics).toContain(`sealwire_shed_requests_total ${refused.length}\n`);
  await until(
    () => service.logs().filter(({ status }) => status === 503).length === refused.length,
  );
});

test('a sealed write that is shed is repeated by a client with retries, and runs once', async () => {
  const service = await spawnBusy({
    ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry,
  });
  let sent = 0;
  const counting = (...args) => (sent++, fetch(...args));
  const call = createFetch({ baseUrl: service.url, retries: 20, fetch: counting });
  /** The service is held until all of them are on their way, each on a connection of its own. */
  async function atOnce(path, init) {
    service.child.kill('SIGSTOP');
    sent = 0;
    const answers = Promise.all(work.map(async () => (await call(path, init)).json()));
    await until(() => sent >= CALLERS);
    await sleep(200);
    service.child.kill('SIGCONT');
    return answers;
  }
  await call('/v1/busy?ms=0');
  const before = Math.max(...(await atOnce('/v1/busy?ms=0')).map(({ runs }) => runs));

  const answers = await atOnce('/v1/busy?ms=40', { method: 'POST' });
  const numbers = answers.map(({ runs }) => runs - before).sort((a, b) => a - b);
  expect(numbers).toEqual(work.map((_, index) => index + 1));
  expect(service.logs()).toContainEqual(expect.objectContaining({ method: 'POST', status: 503 }));
});

test('one slow handler costs the request beside it nothing but time', async () => {
  const service = await spawnBusy();
  const answers = await burst(service, ['/v1/busy?ms=600', '/v1/busy?ms=0']);
  expect(withStatus(answers, 200)).toHaveLength(2);
});

test('0 turns it off', async () => {
  const service = await spawnBusy({ MAX_EVENT_LOOP_DELAY_MS: '0' });
  expect(withStatus(await burst(service, work), 200)).toHaveLength(CALLERS);
});

test('a sealed write that is shed gets a sealed 503 that says it never began', async () => {
  const service = await spawnBusy({ ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry });
  const { seal, headFor } = await rawSession(service.url);
  const writes = work.map((target) => seal(headFor({ method: 'POST', target })));
  const texts = await together(
    service,
    writes.map(({ bytes }) => toTunnel(bytes)),
  );
  const answers = texts.map((text, index) => openAnswer(writes[index], text));

  const refused = answers.filter(({ status }) => status !== 200);
  expect(refused.length).toBeGreaterThan(0);
  for (const answer of refused)
    expect(answer).toMatchObject({
      verdict: 'not-begun',
      status: 503,
      json: { name: 'Overloaded' },
    });
  const metrics = await (await fetch(`http://127.0.0.1:${service.metricsPort}/metrics`)).text();
  expect(metrics).toContain(`sealwire_shed_requests_total ${refused.length}\n`);
  expect(metrics).toContain(`{method="POST",route="/v1/busy",status="503"} ${refused.length}\n`);
});

test.each([
  ['plain requests', () => get('/v1/busy?ms=0'), 429],
  [
    'sealed calls',
    ({ seal, headFor }) => toTunnel(seal(headFor({ target: '/v1/busy?ms=0' })).bytes),
    200,
  ],
  ['bytes that do not open', () => toTunnel(Buffer.from('nonsense')), 400],
])('a flood of %s from one address waits behind another caller', async (_, flood, status) => {
  // With so short a delay, all that has to wait for a second batch is excess.
  const service = await spawnBusy({
    ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry,
    REQUIRE_ENCRYPTION: 'false',
    RATE_LIMIT_MAX: '1',
    MAX_EVENT_LOOP_DELAY_MS: '1',
  });
  const session = await rawSession(service.url);
  for (let sent = 0; sent < 2; sent++) await together(service, [flood(session)]);

  const requests = Array.from({ length: 300 }, () => flood(session));
  const answers = await together(
    service,
    requests.toSpliced(250, 0, get('/v1/busy?ms=0')),
    (index) => (index === 250 ? '127.0.0.2' : '127.0.0.1'),
  );
  expect(answers.splice(250, 1)[0]).toMatch(/^HTTP\/1.1 200/);
  expect(withStatus(answers, status)).toHaveLength(300);
});

test('so does a flood that was shed before it could reach its rate limit', async () => {
  const service = await spawnBusy({ RATE_LIMIT_MAX: '50', MAX_EVENT_LOOP_DELAY_MS: '1' });
  const flood = Array(100).fill(get('/v1/busy?ms=2'));
  expect(withStatus(await together(service, flood), 503).length).toBeGreaterThan(50);

  const answers = await together(service, flood, (index) => `127.0.0.${index === 90 ? 2 : 1}`);
  expect(answers[90]).toMatch(/^HTTP\/1.1 200/);
});
