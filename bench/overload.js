// Three times the writes that the service can carry, sent at a fixed rate whatever it answers.
import assert from 'node:assert/strict';
import { checkLedger, LEDGER } from './support/ledger.js';
import { load } from './support/load.js';
import { pacedLoad } from './support/paced-load.js';
import { startServer } from './support/processes.js';
import { heading, median, row } from './support/report.js';
import { MODES, sealer } from './support/requests.js';
import { sized } from './support/rounds.js';

const ROUNDS = sized(5, 1);
const SECONDS = sized(4, 2);
const CAPACITY_WRITES = sized(1500, 200);

export default async function run() {
  // An empty value gives the default.
  const server = await startServer('ledger.js', {
    ...MODES.sealed.env,
    LEDGER,
    MAX_EVENT_LOOP_DELAY_MS: '',
  });
  const seal = await sealer(server);
  const served = [];
  let lastId = 0;

  async function newWrites(count) {
    const writes = [];
    while (writes.length < count) {
      const id = String(++lastId);
      const { bytes, open } = await seal({ method: 'POST', path: `/v1/heavy/${id}` });
      writes.push({ id, bytes, open });
    }
    return writes;
  }

  /** So few at a time that none is shed, which the ledger confirms. */
  async function capacity() {
    const writes = await newWrites(CAPACITY_WRITES);
    served.push(...writes.map(({ id }) => id));
    const next = () => writes.length > 0 && { bytes: writes.pop().bytes };
    return (await load(server.port, next, { seconds: 60, connections: 8 })).perSecond;
  }

  async function round() {
    const limit = await capacity();
    const writes = await newWrites(3 * limit * SECONDS);
    const { answers, seconds } = await pacedLoad(server.port, writes, 3 * limit);
    const latencies = [];
    for (const [index, answer] of answers.entries()) {
      assert.equal(answer.status, 200, 'An answer was not sealed');
      const { verdict, status } = await writes[index].open(answer.body);
      assert.match(`${verdict} ${status}`, /^(outcome 200|not-begun 503)$/);
      if (status !== 200) continue;
      served.push(writes[index].id);
      latencies.push(answer.ms);
    }
    const perSecond = latencies.length / seconds;
    const p99 = Float64Array.from(latencies).sort()[Math.floor(latencies.length * 0.99)];
    row(limit, perSecond, (writes.length - latencies.length) / seconds, p99);
    return { share: perSecond / limit, p99 };
  }

  await capacity();
  heading('capacity a second', 'served', 'shed', 'p99 served, ms');
  const rounds = [];
  while (rounds.length < ROUNDS) rounds.push(await round());
  await server.stop();
  checkLedger(served);
  return {
    served: median(rounds.map(({ share }) => share)),
    p99: Math.max(...rounds.map(({ p99 }) => p99)),
  };
}
