// What 50 connections of hellos, each with a key to answer, cost callers who have a channel.
import { setTimeout as sleep } from 'node:timers/promises';
import { offerKey } from '../dist/exchange/forward-secrecy/key-exchange.js';
import { CALLS } from './servers/common.js';
import { cleanLoad, load } from './support/load.js';
import { SHOP, startServer } from './support/processes.js';
import { atLeast, below, heading, median, row, targets, whole } from './support/report.js';
import { MODES, sealer } from './support/requests.js';

const ROUNDS = 5;
const seconds = 2;
/** More than the service lets through in a round, so that each hello is on a new channel too. */
const HELLOS_A_ROUND = 1000;

async function newHellos(key) {
  const hello = { method: 'GET', path: '/', claims: { method: 'OPTIONS', hello: { key } } };
  const hellos = [];
  while (hellos.length < HELLOS_A_ROUND) hellos.push((await sealer())(hello));
  let sent = 0;
  return () => hellos[sent++ % hellos.length];
}

export default async function run() {
  const server = await startServer(SHOP, MODES.sealed.env);
  const key = Buffer.from((await offerKey()).publicKey).toString('base64url');
  const probe = MODES.plain.prepare({ method: 'GET', path: '/healthz' });
  const everyoneElse = async () =>
    Promise.all([
      cleanLoad(server.port, await MODES.sealed.prepare(CALLS['small GET']), { seconds }),
      cleanLoad(server.port, probe, { seconds, connections: 1 }),
    ]);
  await Promise.all([everyoneElse(), cleanLoad(server.port, await newHellos(key), { seconds })]);

  heading('calls a second', 'in the flood', 'hellos answered a second', '/healthz p99, ms');
  const [shares, probeMs] = [[], []];
  while (shares.length < ROUNDS) {
    const hellos = await newHellos(key);
    const [calm] = await everyoneElse();
    const flood = load(server.port, hellos, { seconds: seconds + 0.3, connections: 50 });
    const [callers, probes] = await sleep(200).then(everyoneElse);
    const { outcomes, perSecond } = await flood;
    if (Object.keys(outcomes).join() !== '200')
      throw new Error(`Not every hello got its key: ${JSON.stringify(outcomes)}`);
    row(...[calm.perSecond, callers.perSecond, perSecond, probes.p99].map(whole));
    shares.push(callers.perSecond / calm.perSecond);
    probeMs.push(probes.p99);
  }
  console.log();
  await server.stop();
  return targets(
    atLeast('throughput that callers with a channel keep', median(shares), 0.6),
    below('/healthz p99 in the worst round, ms', Math.max(...probeMs), 100),
  );
}
