// The model's two promises, on the real code: no write runs twice, and none is misreported.
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { ClientError, createFetch } from '../../src/client/index.ts';
import { scratchDirectory } from '../support/cleanup.ts';
import { addEntry, newLedger } from '../support/ledger.ts';
import { PATIENT, startRedis } from '../support/redis.ts';
import { underLoad } from '../support/until.ts';
import { isCall, lose, sendHalf } from '../support/relay.ts';
import { startProxy } from '../support/wire.ts';

const SEED = 20_261;
const WRITES_BETWEEN_RESTARTS = 100;
/** A body with this takes several records, so a cut leaves its head whole. */
const PADDING = ' '.repeat(140_000);
const TIMEOUT_MS = 180_000;

const plainError = (status, name) => ({
  status,
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify({ status, name }),
});
/** Its head still opens, so the service records it, and then refuses its body. */
const spoiled = (request) => ({ ...request, body: Buffer.concat([request.body, Buffer.of(0)]) });

/** Each gets the request, a way to send it to any replica, and the address of one. */
const FAULTS = {
  'loses the request': lose,
  'loses the answer': (request, send) => send(request).then(lose),
  'delivers the request late': (request, send) => {
    void sleep(150).then(() => send(request).catch(() => undefined));
    return lose();
  },
  'delays the answer': async (request, send) => sleep(150, await send(request)),
  'answers from a later copy': (request, send) => send(request).then(() => send(request)),
  'races two copies': (request, send) => Promise.any([send(request), send(request)]),
  'spoils a copy first': (request, send) => send(spoiled(request)).finally(() => send(request)),
  'spoils a later copy': (request, send) => send(request).then(() => send(spoiled(request))),
  'cuts the body off': (request, _send, url) => sendHalf(url, request).then(lose),
  'forges a refusal': (request, send) =>
    send(request).then(() => plainError(400, 'DecryptionFailed')),
  'forges a 503': (request, send) => send(request).then(() => plainError(503, 'Overloaded')),
};

/** Mistreats one message in three. Which replica gets a message is drawn too. */
async function startRelay(replicas) {
  const fault = fc.oneof(
    { weight: 2, arbitrary: fc.constant(undefined) },
    { weight: 1, arbitrary: fc.constantFrom(...Object.keys(FAULTS)) },
  );
  const drawn = (arbitrary) => {
    const values = fc.sample(fc.noBias(arbitrary), { seed: SEED, numRuns: 2000 });
    let next = 0;
    return () => values[next++ % values.length];
  };
  const [nextFault, nextReplica] = [drawn(fault), drawn(fc.nat(replicas.length - 1))];
  const relay = Object.assign(await startProxy(), { committed: new Set() });
  const send = (request) => relay.forward(request, replicas[nextReplica()].url);
  relay.handle = (request) => {
    const name = nextFault();
    if (!name) return send(request);
    if (isCall(request)) relay.committed.add(name);
    return FAULTS[name](request, send, replicas[nextReplica()].url);
  };
  relay.replayAll = async () => {
    const writes = relay.requests.filter(isCall);
    while (writes.length > 0) await Promise.all(writes.splice(0, 25).map(send));
  };
  return relay;
}

/** What the caller may conclude: the entry that was made, `not run`, or `unknown`. */
async function outcomeOf(writing, retries) {
  try {
    const response = await writing;
    return response.ok ? await response.json() : 'not run';
  } catch (error) {
    if (!(error instanceof ClientError)) return retries === 0 ? 'unknown' : 'not run';
    return error.code === 'OutcomeUnknown' ? 'unknown' : 'not run';
  }
}

async function writeThrough(ledger, replicas, upheavals) {
  const relay = await startRelay(replicas);
  const { publicKey } = ledger;
  const clients = [0, undefined, 5, 5].map((retries) => ({
    retries,
    call: createFetch({ baseUrl: relay.url, publicKey, retries }),
  }));
  let count = 0;
  const load = underLoad(16, async (worker) => {
    const [{ retries, call }, id] = [clients[worker % clients.length], `entry ${++count}`];
    // Or those without retries, which fail at once, would use up the writes during a restart.
    if (retries === 0) await sleep(100);
    return {
      id,
      retries,
      outcome: await outcomeOf(addEntry(call, id, count % 4 === 0 ? PADDING : ''), retries),
    };
  });
  for (const upheaval of upheavals) {
    await load.more(WRITES_BETWEEN_RESTARTS);
    await upheaval();
    await relay.replayAll();
  }
  await load.more(WRITES_BETWEEN_RESTARTS);
  const results = await load.stop();
  await relay.replayAll();

  const entries = ledger.entries();
  const byId = new Map(entries.map((entry) => [entry.id, entry]));
  expect(entries).toHaveLength(byId.size);
  const known = results.filter(({ outcome }) => outcome !== 'unknown');
  expect(known.map(({ id }) => byId.get(id) ?? 'not run')).toEqual(known.map((r) => r.outcome));

  // A client that always said "unknown", or a relay that did no harm, would pass the checks above.
  expect([...relay.committed].sort()).toEqual(Object.keys(FAULTS).sort());
  const retried = results.filter(({ retries }) => retries > 0);
  expect(retried.filter(({ outcome }) => outcome.run).length).toBeGreaterThan(retried.length / 2);
}

async function restart(ledger, replicas, index) {
  await replicas[index].kill();
  replicas[index] = await ledger.spawn();
}

test(
  'one process, which is killed twice',
  async () => {
    const ledger = newLedger();
    const replicas = [await ledger.spawn()];
    const kill = () => restart(ledger, replicas, 0);
    await writeThrough(ledger, replicas, [kill, kill]);
  },
  TIMEOUT_MS,
);

test(
  'two replicas, of which one is killed, and whose Redis then loses its last records',
  async () => {
    const redis = await startRedis('--dir', scratchDirectory());
    const ledger = newLedger({ REDIS_URL: redis.url, ...PATIENT });
    const replicas = await Promise.all([ledger.spawn(), ledger.spawn()]);
    await writeThrough(ledger, replicas, [
      () => restart(ledger, replicas, 1).then(() => redis.command('SAVE')),
      () => redis.kill().then(redis.start),
    ]);
  },
  TIMEOUT_MS,
);
