// One simulation for bench/replay.js, in a process of its own. The argument is `once` or `kept`.
import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { MemoryReplayStore } from '../../dist/stores/replay/MemoryReplayStore.js';
import { App, loadConfig } from '../../dist/index.js';

const WRITES_PER_MS = 15;
const DURATION_MS = 600_000;
/** The longest that the service asks for. */
const RECORD_MS = 150_000;
const [BUSY, QUIET] = ['192.0.2.1', '192.0.2.2'];
/** A 1 KB answer with its headers, encrypted and in base64url. */
const ANSWER = randomBytes(1200);

const keepsAnswers = process.argv[2] === 'kept';
const env = { NODE_ENV: 'production', LOG_DIR: 'off', LOG_LEVEL: 'error' };
const app = await App.create(loadConfig({ env, envFile: false }), { strict: true });

const began = Date.now();
let elapsedMs = 0;
Date.now = () => began + elapsedMs;

const store = new MemoryReplayStore();
const megabytes = () => process.memoryUsage.rss() / 1e6;
const idOf = (ms, n) => `${ms}-${n}`.padStart(22, '0');
const figures = {
  ...{ writes: 0, refused: 0, replaysPassed: 0, answersLost: 0, keptMs: Infinity },
  ...{ idleMb: megabytes(), megabytesByMinute: [] },
};

function write(id, sender) {
  try {
    if (!store.record(id, RECORD_MS, sender)) figures.refused += 1;
    if (keepsAnswers) store.keepAnswer(id, ANSWER.toString('base64url'), RECORD_MS, sender);
  } catch {
    figures.refused += 1;
  }
}

/** Looks at the writes whose time is almost up, and at how far back the busy answers reach. */
function lookBack() {
  const then = elapsedMs - RECORD_MS + 1000;
  if (then < 0) return;
  if (store.record(idOf(then, 0), RECORD_MS, BUSY)) figures.replaysPassed += 1;
  if (!keepsAnswers) return;
  if (!store.keptAnswer(idOf(then, 'quiet'))) figures.answersLost += 1;
  let age = 0;
  while (store.keptAnswer(idOf(elapsedMs - age, 0))) age += 10;
  figures.keptMs = Math.min(figures.keptMs, age - 10);
}

for (; elapsedMs < DURATION_MS; elapsedMs++) {
  for (let n = 0; n < WRITES_PER_MS; n++) write(idOf(elapsedMs, n), BUSY);
  figures.writes += WRITES_PER_MS;
  if (elapsedMs % 1000 === 0) {
    write(idOf(elapsedMs, 'quiet'), QUIET);
    lookBack();
  }
  // The garbage collector does part of its work between turns, as it can in a service.
  if (elapsedMs % 10 === 0) await nextTurn();
  if ((elapsedMs + 1) % 60_000 === 0) figures.megabytesByMinute.push(megabytes());
}

await app.close();
const peakMb = (process.resourceUsage().maxRSS * 1024) / 1e6;
process.send({ ...figures, peakMb }, () => process.disconnect());
