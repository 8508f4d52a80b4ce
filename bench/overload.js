// Three times the load that the service can carry, sent at a fixed rate whatever it answers.
import { CALLS } from './servers/common.js';
import { cleanLoad } from './support/load.js';
import { pacedLoad } from './support/paced-load.js';
import { SHOP, startServer } from './support/processes.js';
import { atLeast, below, heading, median, row, targets, whole } from './support/report.js';
import { MODES } from './support/requests.js';

const ROUNDS = 5;
const SECONDS = 5;
const PROBES_A_SECOND = 20;

async function round({ port }) {
  const next = await MODES.sealed.prepare(CALLS['100 KB answer']);
  const probe = MODES.plain.prepare({ method: 'GET', path: '/healthz' });
  const { perSecond: capacity } = await cleanLoad(port, next, { seconds: 2 });
  const [callers, probes] = await Promise.all([
    pacedLoad(port, next, { seconds: SECONDS, perSecond: 3 * capacity }),
    pacedLoad(port, probe, { seconds: SECONDS, perSecond: PROBES_A_SECOND }),
  ]);
  if (Object.keys(callers).join() !== '200,503' || Object.keys(probes).join() !== '200')
    throw new Error(`Unexpected answers: ${JSON.stringify({ callers, probes })}`);
  return { capacity, served: callers[200], shed: callers[503], probes: probes[200] };
}

export default async function run() {
  const server = await startServer(SHOP, MODES.sealed.env);
  await cleanLoad(server.port, await MODES.sealed.prepare(CALLS['100 KB answer']), { seconds: 3 });
  const rounds = [];
  heading('capacity a second', 'served', 'shed', 'p99 served, ms', 'p99 shed, ms');
  while (rounds.length < ROUNDS) {
    rounds.push(await round(server));
    const { capacity, served, shed } = rounds.at(-1);
    row(...[capacity, served.perSecond, shed.perSecond, served.p99, shed.p99].map(whole));
  }
  console.log();
  await server.stop();

  const worst = (p99Of) => Math.max(...rounds.map(p99Of));
  const shares = rounds.map(({ served, capacity }) => served.perSecond / capacity);
  return targets(
    atLeast('served under three times the load ÷ capacity', median(shares), 0.8),
    below(
      'p99 of what is served, in the worst round, ms',
      worst(({ served }) => served.p99),
      1000,
    ),
    below(
      'p99 of what is shed, in the worst round, ms',
      worst(({ shed }) => shed.p99),
      1000,
    ),
    below(
      '/healthz p99 in the worst round, ms',
      worst(({ probes }) => probes.p99),
      1000,
    ),
  );
}
