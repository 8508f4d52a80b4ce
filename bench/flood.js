// What 50 connections of envelopes with random salts cost everyone else.
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { CALLS } from './servers/common.js';
import { cleanLoad, load } from './support/load.js';
import { MAIN, startServer } from './support/processes.js';
import { atLeast, below, median, targets } from './support/report.js';
import { CLASSIC_HEADERS, MODES, request } from './support/requests.js';

const ROUNDS = 5;
const seconds = 3;
const call = CALLS['1 KB POST'];
const junk = () =>
  request({ ...call, headers: CLASSIC_HEADERS, body: randomBytes(99).toString('base64') });

export default async function run() {
  const server = await startServer(MAIN, MODES.classic.env);
  const known = await MODES.classic.prepare(call);
  const probe = MODES.plain.prepare({ method: 'GET', path: '/healthz' });
  const everyoneElse = () =>
    Promise.all([
      cleanLoad(server.port, known, { seconds }),
      cleanLoad(server.port, probe, { seconds, connections: 1 }),
    ]);
  await everyoneElse();

  const [shares, probeMs] = [[], []];
  while (shares.length < ROUNDS) {
    const [calm] = await everyoneElse();
    const flood = load(server.port, junk, { seconds: seconds + 0.2, connections: 50 });
    const [callers, probes] = await sleep(200).then(everyoneElse);
    const { outcomes } = await flood;
    if (Object.keys(outcomes).join() !== '400,429')
      throw new Error(`The flood was not both tried and rationed: ${JSON.stringify(outcomes)}`);
    shares.push(callers.perSecond / calm.perSecond);
    probeMs.push(probes.p99);
  }
  await server.stop();
  return targets(
    atLeast('throughput that callers with a known salt keep', median(shares), 0.5),
    below('/healthz p99 in the worst round, ms', Math.max(...probeMs), 100),
  );
}
