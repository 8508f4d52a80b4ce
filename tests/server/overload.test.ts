import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { spawnService } from '../support/process.ts';
import { newServiceKey } from '../support/sealed.ts';
import { until } from '../support/until.ts';
import { openSocket } from '../support/wire.ts';

const ORIGIN = 'https://app.example';
const CALLERS = 30;

const spawnBusy = (env) =>
  spawnService(
    { MAX_EVENT_LOOP_DELAY_MS: '', CORS_ORIGINS: ORIGIN, METRICS_PORT: '0', ...env },
    { args: [resolve('tests/fixtures/busy-service.js')] },
  );

/** Requests for `paths` that all reach the service in one turn of its event loop. */
async function burst({ port, url, child }, paths) {
  const callers = await Promise.all(paths.map(() => openSocket(port)));
  // Once this is answered, the connections before it have been accepted.
  await (await fetch(`${url}/healthz`, { headers: { connection: 'close' } })).text();
  child.kill('SIGSTOP');
  for (const [index, path] of paths.entries())
    callers[index].socket.write(
      `GET ${path} HTTP/1.1\r\nHost: x\r\nOrigin: ${ORIGIN}\r\nConnection: close\r\n\r\n`,
    );
  child.kill('SIGCONT');
  return Promise.all(callers.map(({ closed }) => closed));
}

const work = Array(CALLERS).fill('/v1/busy?ms=40');
const withStatus = (answers, status) =>
  answers.filter((answer) => answer.startsWith(`HTTP/1.1 ${status}`));
const warnings = (service) => service.logs().filter(({ level }) => level === 'warn');

test('under strict, the excess is refused without being run, and the probes answer', async () => {
  const service = await spawnBusy({ STRICT: 'true' });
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
    STRICT: 'true',
    ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry,
  });
  let sent = 0;
  const counting = (...args) => (sent++, fetch(...args));
  const call = createFetch({ baseUrl: service.url, retries: 20, fetch: counting });
  /** The service is held until all of them are on their way, each on a connection of its own. */
  async function together(path, init) {
    service.child.kill('SIGSTOP');
    sent = 0;
    const answers = Promise.all(work.map(async () => (await call(path, init)).json()));
    await until(() => sent >= CALLERS);
    await sleep(200);
    service.child.kill('SIGCONT');
    return answers;
  }
  await call('/v1/busy?ms=0');
  const before = Math.max(...(await together('/v1/busy?ms=0')).map(({ runs }) => runs));

  const answers = await together('/v1/busy?ms=40', { method: 'POST' });
  const numbers = answers.map(({ runs }) => runs - before).sort((a, b) => a - b);
  expect(numbers).toEqual(work.map((_, index) => index + 1));
  expect(service.logs()).toContainEqual(expect.objectContaining({ method: 'POST', status: 503 }));
});

test('the setting turns it on without strict', async () => {
  const answers = await burst(await spawnBusy({ MAX_EVENT_LOOP_DELAY_MS: '50' }), work);
  expect(withStatus(answers, 503).length).toBeGreaterThan(0);
});

test('one slow handler costs the request beside it nothing but time', async () => {
  const service = await spawnBusy({ STRICT: 'true' });
  const answers = await burst(service, ['/v1/busy?ms=600', '/v1/busy?ms=0']);
  expect(withStatus(answers, 200)).toHaveLength(2);
});

test('without strict all are served, with one warning', async () => {
  const service = await spawnBusy();
  expect(withStatus(await burst(service, work), 200)).toHaveLength(CALLERS);
  await until(() => service.logs().filter(({ path }) => path === '/v1/busy').length === CALLERS);
  expect(warnings(service).map(({ message }) => message)).toEqual([
    expect.stringContaining('MAX_EVENT_LOOP_DELAY_MS'),
  ]);
});

test('0 turns it off under strict', async () => {
  const service = await spawnBusy({ STRICT: 'true', MAX_EVENT_LOOP_DELAY_MS: '0' });
  expect(withStatus(await burst(service, work), 200)).toHaveLength(CALLERS);
});
