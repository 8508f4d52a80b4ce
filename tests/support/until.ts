import { setTimeout as sleep } from 'node:timers/promises';
import { onCleanup } from './cleanup.ts';

/** Waits for `check` to give something truthy, and gives that. */
export async function until(check, ms = 60_000) {
  const deadline = performance.now() + ms;
  for (;;) {
    const result = await check();
    if (result) return result;
    if (performance.now() > deadline) throw new Error(`Still not true: ${check}`);
    await sleep(20);
  }
}

/** Keeps `workers` calls of `work` going until `stop()`, which gives every result or error. */
export function underLoad(workers, work) {
  const results = [];
  let running = true;
  // Or a test that fails before `stop()` would keep Jest from ending.
  onCleanup(() => (running = false));
  const loops = Array.from({ length: workers }, async (_, worker) => {
    while (running) results.push(await work(worker).catch((error) => sleep(10, error)));
  });
  return {
    results,
    async more(count) {
      const target = results.length + count;
      await until(() => results.length >= target);
    },
    async stop() {
      running = false;
      await Promise.all(loops);
      return results;
    },
  };
}
