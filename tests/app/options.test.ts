import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { Counter } from 'prom-client';
import { newProject } from '../manual/project.ts';
import { declare, warningsOf } from '../support/declare.ts';
import { MODE_NAMES, startIn } from '../support/modes.ts';
import { spawnService } from '../support/process.ts';
import { until } from '../support/until.ts';

describe.each(MODE_NAMES)('%s', (mode) => {
  test.each([
    [[], 404, 404],
    [['root'], 200, 404],
    [['system'], 404, 200],
    [undefined, 404, 404],
  ])('builtIns: %j', async (builtIns, root, system) => {
    const { call, http } = await startIn(mode, [], { builtIns });
    expect((await call('GET', '/')).status).toBe(root);
    expect((await call('GET', '/v1/system/time')).status).toBe(system);
    await http.get('/readyz').expect(200);
    const { paths } = (await http.get('/docs/openapi.json')).body;
    expect(['/' in paths, '/v1/system/time' in paths]).toEqual([root === 200, system === 200]);
  });

  test('app.metrics takes metrics of your own, beside those of the service', async () => {
    const order = declare('POST /v1/orders/:id', () => placed.inc());
    const service = await startIn(mode, [order], { env: { METRICS_PORT: '0' } });
    const registers = [service.app.metrics];
    const placed = new Counter({ name: 'orders_total', help: 'Orders placed', registers });
    await service.call('POST', '/v1/orders/7');
    await service.logged(({ path }) => path === '/v1/orders/7');
    const text = await service.metrics();
    expect(text).toContain('\norders_total 1\n');
    expect(text).toContain('{method="POST",route="/v1/orders/:id",status="200"} 1');
  });

  test('onClose is awaited once, after the last answer', async () => {
    const events = [];
    async function work() {
      events.push('begun');
      await sleep(300);
      events.push('answered');
      return 'done';
    }
    const onClose = () => sleep(20).then(() => events.push('closed'));
    const service = await startIn(mode, [declare('GET /v1/work', work)], { onClose });
    const answer = service.call('GET', '/v1/work');
    await until(() => events.length > 0);
    await service.close();
    expect(events).toEqual(['begun', 'answered', 'closed']);
    expect((await answer).body).toBe('done');
    await service.app.close();
    expect(events).toHaveLength(3);
  });
});

test('app.metrics is there without METRICS_PORT too', async () => {
  const { app } = await startIn('plain', []);
  new Counter({ name: 'orders_total', help: 'Orders placed', registers: [app.metrics] }).inc();
  expect(await app.metrics.metrics()).toContain('orders_total 1');
});

test('an App without controllers has every built-in feature', async () => {
  const { http } = await startIn('plain', [], { builtIns: undefined, controllers: undefined });
  await http.get('/').expect(200);
  await http.get('/v1/system/time').expect(200);
});

test('api names the docs', async () => {
  const api = { title: 'Shop', version: '2.1.0', description: 'Sells tea.' };
  const { http } = await startIn('plain', [], { api });
  const { info } = (await http.get('/docs/openapi.json')).body;
  expect(info).toMatchObject({ ...api, description: expect.stringContaining('Sells tea.') });
});

test('a feature that is off checks no setting and gives no warning', async () => {
  const env = { EXPOSE_SYSTEM_ROUTES: 'perhaps' };
  expect(await warningsOf(await startIn('plain', [], { env }))).toEqual([]);
  await expect(startIn('plain', [], { env, builtIns: ['system'] })).rejects.toThrow(
    'EXPOSE_SYSTEM_ROUTES must be true or false',
  );
});

test('a route of your own that hides a built-in one is told to leave that out', async () => {
  const home = [declare('GET /', () => 'home')];
  await expect(startIn('plain', home, { builtIns: ['root'] })).rejects.toThrow(
    'leave its feature out of builtIns',
  );
  await (await startIn('plain', home)).http.get('/').expect(200, '"home"');
});

test.each([
  ['ends', "async () => app.log.info('Closed')", 0, 'Closed'],
  ['fails', "() => Promise.reject(new Error('No'))", 1, 'onClose failed'],
  ['hangs', '() => new Promise(() => {})', 1, 'did not finish within SHUTDOWN_TIMEOUT_MS'],
])('on a signal, an onClose that %s decides the exit code', async (_name, onClose, code, line) => {
  const { save, cwd } = await newProject();
  save(
    'main.js',
    `import { App, loadConfig, serve } from 'sealwire';
    const app = await App.create(loadConfig(), { builtIns: [], onClose: ${onClose} });
    await serve(app);`,
  );
  const run = await spawnService({ SHUTDOWN_TIMEOUT_MS: '2000' }, { args: ['main.js'], cwd });
  run.child.kill();
  expect(await run.exited).toBe(code);
  expect(run.logs().map(({ message }) => message)).toContainEqual(expect.stringContaining(line));
});
