// Contenders take turns in short rounds, because the speed of a shared machine drifts.
import assert from 'node:assert/strict';
import { load } from './load.js';
import { median } from './report.js';

/** BENCH_QUICK=1 only shows that each part works. */
export const sized = (usual, quick) => (process.env.BENCH_QUICK ? quick : usual);

/** A round that runs out of prepared writes ends early, and its rate is still right. */
const MOST_PER_SECOND = 12_000;

/**
 * One round of `prepare`'s requests. It fails unless a handler ran once for each answer. Requests go
 * to `front`, if that stands before `server`, and the CPU is that of both.
 */
export async function measure({ server, front, prepare }, options) {
  const next = await prepare(MOST_PER_SECOND * options.seconds);
  const usage = () => Promise.all([server.usage(), front?.usage?.() ?? { cpuMicros: 0 }]);
  const before = await usage();
  const result = await load((front ?? server).port, next, options);
  const after = await usage();
  assert.deepEqual(result.outcomes, { 200: result.count });
  assert.equal(after[0].handlerRuns - before[0].handlerRuns, result.count, 'runs of the handler');
  const cpu = after.reduce((sum, { cpuMicros }, at) => sum + cpuMicros - before[at].cpuMicros, 0);
  return { ...result, cpu: cpu / result.count, memoryMb: after[0].memoryMb };
}

/** Takes contenders by name, and gives their rounds by name. */
export async function takeTurns(
  contenders,
  { rounds = 11, seconds = 0.4, warmUp = 2, connections } = {},
) {
  const entries = Object.entries(contenders);
  const results = Object.fromEntries(entries.map(([name]) => [name, []]));
  for (const [, contender] of entries) await measure(contender, { seconds: sized(warmUp, 0.1) });
  for (let round = 0; round < sized(rounds, 1); round++) {
    for (const [name, contender] of round % 2 ? entries.toReversed() : entries)
      results[name].push(await measure(contender, { seconds: sized(seconds, 0.1), connections }));
  }
  return results;
}

export const medianOf = (rounds, figure) => median(rounds.map((round) => round[figure]));

/** Round by round, so that a slow moment of the machine counts against both. */
export const ratio = (ours, theirs, figure = 'perSecond') =>
  median(ours.map((round, at) => round[figure] / theirs[at][figure]));

export const excess = (ours, theirs, figure) =>
  median(ours.map((round, at) => round[figure] - theirs[at][figure]));
