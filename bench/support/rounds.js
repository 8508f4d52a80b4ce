// Contenders take turns in short rounds, because the speed of a shared machine drifts.
import { cleanLoad } from './load.js';
import { median } from './report.js';

const ROUNDS = 21;
const SECONDS = 0.5;
const WARM_UP_SECONDS = 3;
/** More than any server here answers, so that a round never runs out of prepared writes. */
const MOST_PER_SECOND = 30_000;

async function measure({ server, prepare }, seconds) {
  const next = await prepare(MOST_PER_SECOND * seconds);
  const before = await server.usage();
  const { count, perSecond, p99 } = await cleanLoad(server.port, next, { seconds });
  const { cpuMicros, memoryMb } = await server.usage();
  return { perSecond, p99, cpu: (cpuMicros - before.cpuMicros) / count, memoryMb };
}

/** Takes `{ name, server, prepare }` for each contender, and gives their rounds by name. */
export async function takeTurns(contenders) {
  const rounds = Object.fromEntries(contenders.map(({ name }) => [name, []]));
  for (const contender of contenders) await measure(contender, WARM_UP_SECONDS);
  for (let round = 0; round < ROUNDS; round++) {
    for (const contender of round % 2 ? contenders.toReversed() : contenders)
      rounds[contender.name].push(await measure(contender, SECONDS));
  }
  return rounds;
}

export const medianOf = (rounds, figure) => median(rounds.map((round) => round[figure]));

/** Round by round, so that a slow moment of the machine counts against both. */
export const ratio = (ours, theirs) =>
  median(ours.map(({ perSecond }, round) => perSecond / theirs[round].perSecond));
