// Memory under good and bad requests, with both modes of encryption and metrics on.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { load } from './support/load.js';
import { clientKinds, preparedRequests } from './support/mixture.js';
import { startServer } from './support/processes.js';
import { heading, median, row } from './support/report.js';
import { MODES } from './support/requests.js';
import { sized } from './support/rounds.js';

const STEPS = sized(12, 3);
/** Only a long soak outlasts the replay records and kept answers, which gather for the first minutes. */
const STEP_SECONDS = sized(process.env.BENCH_LONG ? 75 : 5, 1);
const BATCH = sized(5000, 500);
/** The real client costs many times what prepared bytes do, and would take most of the run. */
const CALLER_PAUSE_MS = 200;

const add = (counts, name, count = 1) => void (counts[name] = (counts[name] ?? 0) + count);

export default async function run() {
  const server = await startServer('mixed.js', {
    ...MODES.classic.env,
    ...MODES.sealed.env,
    ALLOW_MIXED_ENCRYPTION: 'true',
    REQUIRE_ENCRYPTION: 'false',
    BODY_LIMIT: '4kb',
    TRUST_PROXY: '1',
    METRICS_PORT: '0',
  });
  const [memory, statuses, calls] = [[], {}, {}];
  const isRunning = () => memory.length < STEPS;
  let sent = 0;

  async function sendBatch() {
    const { requests, goodCount } = await preparedRequests(server, BATCH);
    const before = await server.usage();
    const { outcomes, count } = await load(server.port, () => requests.pop(), {
      seconds: 60,
      connections: 64,
    });
    assert.equal(
      (await server.usage()).handlerRuns - before.handlerRuns,
      goodCount,
      'runs of the handlers',
    );
    for (const [outcome, times] of Object.entries(outcomes)) add(statuses, outcome, times);
    sent += count;
  }
  async function sendPrepared() {
    heading('requests', 'memory, MB');
    while (isRunning()) {
      const end = performance.now() + STEP_SECONDS * 1000;
      while (performance.now() < end) await sendBatch();
      memory.push((await server.usage({ collect: true })).memoryMb);
      row(sent, memory.at(-1));
    }
  }
  async function keepCalling([name, call]) {
    while (isRunning()) {
      await call();
      add(calls, name);
      await sleep(CALLER_PAUSE_MS);
    }
  }
  await Promise.all([sendPrepared(), ...Object.entries(clientKinds(server.url)).map(keepCalling)]);
  await server.stop();

  console.log(`\nAnswers: ${JSON.stringify(statuses)}\nBeside them: ${JSON.stringify(calls)}`);
  assert.ok(
    Object.keys(statuses).every((outcome) => outcome < 500),
    'A 5xx or a broken connection',
  );
  const third = (index) => median(memory.slice((index * STEPS) / 3, ((index + 1) * STEPS) / 3));
  return { growth: third(2) / third(1) };
}
