import { expect, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { addEntry, correctClock, FAST_CLOCK, newLedger } from '../support/ledger.ts';
import { PATIENT, startRedis } from '../support/redis.ts';
import { isCall, lose, sendAndLeave, startRelay } from '../support/relay.ts';
import { until } from '../support/until.ts';

const redis = await startRedis();
const ledger = newLedger({ REDIS_URL: redis.url, ...PATIENT });
const replicas = await Promise.all([ledger.spawn(), ledger.spawn()]);
const [first, second] = replicas;
const clientOf = ({ url }) => createFetch({ baseUrl: url, publicKey: ledger.publicKey });
const runsOf = (id) => ledger.entries().filter((entry) => entry.id === id);

async function expectOneRun(api, id) {
  expect([await (await addEntry(api, id)).json()]).toEqual(runsOf(id));
}

test('a ticket opens at another replica', async () => {
  const relay = await startRelay(first.url);
  relay.spoil((request, forward) => forward(request, second.url));
  await expectOneRun(clientOf(relay), 'elsewhere');
  expect(relay.requests.map(isCall)).toEqual([false, true]);
});

test('copies of a write at two replicas run once', async () => {
  const relay = await startRelay(first.url);
  relay.spoil(async (request, forward) => {
    const copies = [...replicas, ...replicas, ...replicas].map(({ url }) => forward(request, url));
    await Promise.all(copies);
    return forward(request, second.url);
  });
  await expectOneRun(clientOf(relay), 'copied');
});

test('a write whose connection breaks just after it was sent runs with its body', async () => {
  const relay = await startRelay(first.url);
  relay.spoil((request) => sendAndLeave(first.url, request).then(lose));
  await expectOneRun(clientOf(relay), 'left');
});

test("a new client's first write runs at each replica after Redis was flushed", async () => {
  redis.command('FLUSHALL');
  // A write under the old id makes a replica look at once, where it would otherwise take a second.
  for (const replica of replicas) await addEntry(clientOf(replica), 'meanwhile').catch(() => {});
  for (const replica of replicas) await expectOneRun(clientOf(replica), `flushed ${replica.port}`);
});

test('calls work after a replica that started 5 minutes fast is corrected, and after a restart', async () => {
  const own = await startRedis();
  const skewed = newLedger({ REDIS_URL: own.url, ...PATIENT });
  const write = async ({ url }) =>
    (await addEntry(createFetch({ baseUrl: url, publicKey: skewed.publicKey }), 'a')).status;
  const storeId = () =>
    own.command(`GET sealwire:store:${own.command('GET sealwire:store').trim()}`).trim();
  const fast = await skewed.spawn(FAST_CLOCK);
  expect(await write(fast)).toBe(201);

  // A clock that goes back counts as a loss of records, so the store takes a new id.
  const before = storeId();
  await correctClock(fast);
  await until(() => ![before, ''].includes(storeId()));
  expect(await write(fast)).toBe(201);
  await fast.kill();
  expect(await write(await skewed.spawn())).toBe(201);
});
