import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { afterEach, expect, jest, test } from '@jest/globals';
import { build } from 'esbuild';
import { scratchDirectory } from '../support/cleanup.ts';
import { runNode } from '../support/process.ts';
import { HOUR, storesAt } from './open.ts';

afterEach(() => jest.useRealTimers());

test.each([HOUR, -HOUR])('a step of %i ms in the wall clock moves no rate limit', async (step) => {
  const store = (await storesAt()).rateLimitStore(undefined, 60_000);
  jest.useFakeTimers();
  store.increment('client');
  jest.setSystemTime(Date.now() + step);
  jest.advanceTimersByTime(59_000);
  expect(store.increment('client')).toEqual({
    totalHits: 2,
    resetTime: new Date(Date.now() + 1000),
  });
  jest.advanceTimersByTime(1000);
  expect(store.increment('client').totalHits).toBe(1);
});

/** Runs `program` beside the stores, in a folder that has no package installed. */
async function runAlone(program) {
  const folder = scratchDirectory();
  await build({
    entryPoints: [resolve('src/stores/index.ts')],
    outfile: join(folder, 'stores.mjs'),
    ...{ bundle: true, platform: 'node', format: 'esm' },
    external: ['ioredis', 'express', 'winston', 'prom-client'],
  });
  const head = "import { openStores } from './stores.mjs'; const log = console;";
  writeFileSync(join(folder, 'main.mjs'), head + program);
  return (await runNode([join(folder, 'main.mjs')])).stdout;
}

test('ioredis is needed only for a Redis URL', async () => {
  const output = await runAlone(`
    console.log((await openStores({ log })).openReplayStore().record('id', 1000, 'sender'));
    await openStores({ log, redisUrl: 'redis://127.0.0.1:1' }).catch((error) => console.log(String(error)));`);
  expect(output).toBe('true\nStartupError: Redis needs its client: npm install ioredis\n');
});

test('a cluster worker gets no replay store in its own memory', async () => {
  const output = await runAlone(`
    import cluster from 'node:cluster';
    if (cluster.isPrimary) cluster.fork();
    else {
      const stores = await openStores({ log });
      try { stores.openReplayStore(); } catch (error) { console.log(String(error)); }
      cluster.worker.disconnect();
    }`);
  expect(output).toMatch(/^StartupError: .*replayed write.*set REDIS_URL/);
});
