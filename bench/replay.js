// The replay store in memory, through 10 minutes at the HTTP benchmark's rate of writes. The store
// is the real one, but the clock is simulated and no request is sent, so that this takes a minute.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { atMost, below, heading, row, targets, whole } from './support/report.js';

const MAX_MEMORY_MB = 250;

async function simulate(mode) {
  const child = fork(new URL('support/replay-load.js', import.meta.url), [mode]);
  const exited = once(child, 'exit').then(([code]) => {
    if (code !== 0) throw new Error(`The simulation ended with ${code}`);
  });
  const [[figures]] = await Promise.all([once(child, 'message'), exited]);
  return figures;
}

export default async function run() {
  const [sentOnce, kept] = await Promise.all([simulate('once'), simulate('kept')]);
  const sum = (name) => sentOnce[name] + kept[name];

  console.log(`${whole(kept.writes)} writes from one address in 10 minutes of a simulated clock.`);
  console.log('The memory is that of the whole process, with the service loaded.\n');
  heading('writes', 'idle, MB', 'after 5 minutes, MB', 'after 10, MB');
  for (const [name, { idleMb, megabytesByMinute }] of [
    ['sent once', sentOnce],
    ['with a kept answer of 1 KB', kept],
  ]) {
    row(name, ...[idleMb, megabytesByMinute[4], megabytesByMinute[9]].map(whole));
  }
  console.log(`\nThe busy address's answers were kept for ${kept.keptMs} ms or more.\n`);

  return targets(
    below('peak memory, writes sent once, MB', sentOnce.peakMb, MAX_MEMORY_MB),
    below('peak memory, with kept answers, MB', kept.peakMb, MAX_MEMORY_MB),
    atMost('new writes that were refused', sum('refused'), 0),
    atMost('replays that were let through', sum('replaysPassed'), 0),
    atMost("a quiet address's answers that were pushed out", kept.answersLost, 0),
  );
}
