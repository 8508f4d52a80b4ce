// Memory over 10 million good and bad requests, with both modes of encryption and metrics on.
import { setTimeout as sleep } from 'node:timers/promises';
import { load } from './support/load.js';
import { clientKinds, preparedKinds } from './support/mixture.js';
import { startServer } from './support/processes.js';
import { below, median, targets, whole } from './support/report.js';
import { MODES } from './support/requests.js';

const STEP = 50_000;
const STEPS = 200;
/** The replay store and the caches of channels and answers fill up to their bounds in these. */
const WARM_UP_STEPS = 60;
/** Memory rises and falls between collections, so each figure is the median of this many steps. */
const WINDOW = 20;

/** The real client costs many times what prepared bytes do, and would take most of the run. */
const CALLER_PAUSE_MS = 200;

const add = (counts, name, count = 1) => void (counts[name] = (counts[name] ?? 0) + count);

export default async function run() {
  const server = await startServer(new URL('servers/mixed.js', import.meta.url), {
    ...MODES.classic.env,
    ...MODES.sealed.env,
    ALLOW_MIXED_ENCRYPTION: 'true',
    REQUIRE_ENCRYPTION: 'false',
    BODY_LIMIT: '4kb',
    TRUST_PROXY: '1',
    METRICS_PORT: '0',
    // So that a pause of the machine is not counted as a failure.
    MAX_EVENT_LOOP_DELAY_MS: '10000',
  });
  const [memory, statuses, calls] = [[], {}, {}];
  const isRunning = () => memory.length < STEPS;

  async function sendPrepared() {
    const kinds = await preparedKinds();
    while (isRunning()) {
      let sent = 0;
      const next = () => sent < STEP && kinds[sent++ % kinds.length]();
      const { outcomes, count } = await load(server.port, next, { seconds: 300, connections: 64 });
      if (count < STEP) throw new Error('The service is too slow to finish');
      for (const [outcome, times] of Object.entries(outcomes)) add(statuses, outcome, times);
      memory.push((await server.usage()).memoryMb);
      if (memory.length % WINDOW === 0)
        console.log(`${whole(memory.length * STEP)}: ${whole(median(memory.slice(-WINDOW)))} MB`);
    }
  }
  async function keepCalling([name, call]) {
    while (isRunning()) {
      await call();
      add(calls, name);
      await sleep(CALLER_PAUSE_MS);
    }
  }
  const callers = Object.entries(await clientKinds(server.url));
  await Promise.all([sendPrepared(), ...callers.map(keepCalling)]);
  await server.stop();

  const warm = [];
  for (let step = WARM_UP_STEPS; step < STEPS; step += WINDOW)
    warm.push(median(memory.slice(step, step + WINDOW)));
  const failed = Object.entries(statuses).filter(([outcome]) => !(outcome < 500));
  console.log(`\nAnswers: ${JSON.stringify(statuses)}\nBeside them: ${JSON.stringify(calls)}\n`);
  return targets(
    below(
      'after the warm-up, the highest figure above the lowest, %',
      (Math.max(...warm) / Math.min(...warm) - 1) * 100,
      20,
    ),
    below(
      '5xx answers and broken connections',
      failed.reduce((sum, [, times]) => sum + times, 0),
      1,
    ),
  );
}
