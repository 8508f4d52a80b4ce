import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { MAIN, runNode, spawnService } from '../support/process.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer, TEST_SETTINGS } from '../support/service.ts';
import { until } from '../support/until.ts';
import { openSocket, send } from '../support/wire.ts';

const spawnFaulty = (env) =>
  spawnService(env, { args: [resolve('tests/fixtures/faulty-service.js')] });
const logged = (service, text) => until(() => service.stdout.includes(text));

async function beginSlow(service, ms) {
  const answer = send(service.url, { path: `/slow/${ms}` }).catch((error) => error);
  await logged(service, 'Slow request begun');
  return { answer };
}

describe('starting', () => {
  test('bad settings give a list of problems, and no stack or secret', async () => {
    const { code, stderr } = await runNode([MAIN], { env: { PORT: 'x', SECRET_KEY: 'hunter2' } });
    expect(code).toBe(1);
    expect(stderr).toMatch(/^Invalid settings:\n {2}- PORT .*\n {2}- SECRET_KEY .*\n$/);
    expect(stderr).not.toContain('hunter2');
  });

  test.each(['PORT', 'METRICS_PORT'])('a taken %s gives one clear line', async (name) => {
    const { port } = await startServer(() => {});
    const { code, stderr } = await runNode([MAIN], {
      env: { ...TEST_SETTINGS, [name]: `${port}` },
    });
    expect([code, stderr]).toEqual([1, `${name} ${port} is already in use\n`]);
  });
});

describe('a signal', () => {
  test.each(['SIGTERM', 'SIGINT'])('%s loses no request on a kept connection', async (signal) => {
    const service = await spawnFaulty();
    const get = (path) => `GET ${path} HTTP/1.1\r\nHost: x\r\n\r\n`;
    const open = (count, text) =>
      Promise.all(Array.from({ length: count }, () => openSocket(service.port, text)));
    const [[silent], [idle, ...kept]] = [await open(1), await open(17, get('/healthz'))];
    await until(() => [idle, ...kept].every(({ received }) => received.endsWith('}')));
    const held = await open(8, get('/held'));
    await until(() => service.stdout.match(/Held request begun/g)?.length === held.length);

    // While the service is stopped, these requests are on their way: sent, but not yet read.
    service.child.kill('SIGSTOP');
    await Promise.all(
      kept.map(({ socket }) => new Promise((resolve) => socket.write(get('/held'), resolve))),
    );
    service.child.kill(signal);
    service.child.kill('SIGCONT');
    // These two are closed only by the drain, which must still wait for the others.
    await Promise.all([idle.closed, silent.closed]);
    service.child.kill('SIGUSR2');

    for (const { closed } of [...kept, ...held]) {
      const lastAnswer = (await closed).split('HTTP/1.1 ').at(-1);
      expect(lastAnswer).toMatch(/^200 .*Connection: close.*"released"/s);
    }
    expect(await service.exited).toBe(0);
    expect(service.logs().filter(({ path }) => path === '/held')).toHaveLength(24);
    expect(service.logs().at(-1).message).toBe('Stopped');
  });

  test('answers the connections that were still queued in the kernel', async () => {
    const service = await spawnFaulty();
    service.child.kill('SIGSTOP');
    const queued = await Promise.all(
      Array.from({ length: 100 }, () =>
        openSocket(service.port, 'GET / HTTP/1.1\r\nHost: x\r\n\r\n'),
      ),
    );
    service.child.kill('SIGTERM');
    service.child.kill('SIGCONT');
    const answers = await Promise.all(queued.map(({ closed }) => closed));
    expect(answers.filter((answer) => answer.startsWith('HTTP/1.1 200'))).toHaveLength(100);
    expect(await service.exited).toBe(0);
  });

  test('lets a slow request finish', async () => {
    const service = await spawnFaulty();
    const { answer } = await beginSlow(service, 1000);
    service.child.kill();
    expect(await answer).toMatchObject({ status: 200, headers: { connection: 'close' } });
    expect(await service.exited).toBe(0);
  });

  test.each([
    ['plain', {}, () => fetch],
    ['sealed', { ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry }, createFetch],
  ])('lets a %s write finish whose caller has left', async (_, env, clientFor) => {
    const service = await spawnFaulty(env);
    const leave = new AbortController();
    const call = clientFor({ baseUrl: service.url });
    const left = call(`${service.url}/write`, { method: 'POST', signal: leave.signal });
    await logged(service, 'Write begun');
    leave.abort();
    await expect(left).rejects.toThrow();

    // The drain closes this one last, and would then have nothing more to wait for.
    const idle = await openSocket(service.port, 'GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n');
    await until(() => idle.received);
    service.child.kill();
    await idle.closed;
    await Promise.race([service.exited, sleep(500)]);
    service.child.kill('SIGUSR2');
    expect(await service.exited).toBe(0);
    expect(service.stdout).toMatch(/Write finished.*Stopped/s);
  });

  test('exits non-zero at the deadline', async () => {
    const service = await spawnFaulty({ SHUTDOWN_TIMEOUT_MS: '200' });
    await beginSlow(service, 20_000);
    service.child.kill();
    expect(await service.exited).toBe(1);
    expect(service.stdout).toContain('SHUTDOWN_TIMEOUT_MS');
  });

  test('fails only /readyz during SHUTDOWN_DELAY_MS, and a second one exits non-zero', async () => {
    const service = await spawnService({ SHUTDOWN_DELAY_MS: '100000' });
    service.child.kill();
    await logged(service, 'Shutting down');
    for (const [path, status] of Object.entries({ '/readyz': 503, '/healthz': 200, '/': 200 }))
      expect(await send(service.url, { path })).toMatchObject({ status });
    service.child.kill('SIGINT');
    expect(await service.exited).toBe(1);
  });

  test('one Ctrl-C that arrives twice stops in good order', async () => {
    const twice = `
      import { App, loadConfig, serve } from '${pathToFileURL('dist/index.js').href}';
      await serve(await App.create(loadConfig(), { builtIns: [] }));
      process.emit('SIGINT', 'SIGINT');
      process.emit('SIGINT', 'SIGINT');`;
    const { code, stdout } = await runNode(['--input-type=module', '--eval', twice], {
      env: { ...TEST_SETTINGS, LOG_LEVEL: 'info' },
    });
    expect([code, stdout]).toEqual([0, expect.stringContaining('Stopped')]);
  });
});

test.each([
  ['/throw', 'thrown outside a request'],
  ['/reject', 'rejected outside a request'],
])('%s is logged, drains, and exits non-zero', async (path, message) => {
  const service = await spawnFaulty({ LOG_DIR: 'logs' });
  const { answer } = await beginSlow(service, 800);
  await send(service.url, { path });
  expect((await answer).status).toBe(200);
  expect(await service.exited).toBe(1);
  expect(service.stdout).toContain(message);
  expect(readFileSync(join(service.cwd, 'logs/error.log'), 'utf8')).toContain(message);
});

describe('standard output', () => {
  const droppedLines = async ({ metricsPort }) => {
    const { text } = await send(`http://127.0.0.1:${metricsPort}`, { path: '/metrics' });
    return Number(/^sealwire_log_lines_dropped_total (\d+)/m.exec(text)[1]);
  };

  test('gets every line before the exit, even if it is slow', async () => {
    const service = await spawnFaulty();
    service.child.stdout.pause();
    await send(service.url, { path: '/chatter/3000' });
    service.child.kill();
    await sleep(1200);
    service.child.stdout.resume();
    expect(await service.exited).toBe(0);
    expect(service.logs().filter(({ message }) => message === 'Chatter')).toHaveLength(3000);
  });

  test.each(['pause', 'destroy'])(
    'after %s costs dropped lines, not the service',
    async (fault) => {
      const service = await spawnFaulty({ METRICS_PORT: '0' });
      service.child.stdout[fault]();
      for (let round = 0; round < 12; round++)
        expect((await send(service.url, { path: '/chatter/1000' })).status).toBe(200);
      expect(await droppedLines(service)).toBeGreaterThan(1000);
      service.child.stdout.destroy();
      service.child.kill();
      expect(await service.exited).toBe(0);
    },
  );
});
