// The service is a process of its own wherever its clock must differ from the client's.
import { expect, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { takeOver } from '../support/clocks.ts';
import { addEntry, correctClock, FAST_CLOCK, newLedger } from '../support/ledger.ts';
import { isCall, startRelay } from '../support/relay.ts';
import { startWay } from '../support/ways.ts';

const MINUTE = 60_000;

const ledger = newLedger();
const service = await ledger.spawn();
const clientOf = ({ url }) => createFetch({ baseUrl: url, publicKey: ledger.publicKey });
const kindsOf = ({ requests }) => requests.map((sent) => (isCall(sent) ? 'call' : 'hello')).join();

test.each([-10, 10])(
  'a client whose clock is off by %i minutes, and is then set, reads and writes',
  async (minutes) => {
    const advance = takeOver(Date);
    const relay = await startRelay(service.url);
    const api = clientOf(relay);
    for (const step of [minutes, -minutes]) {
      advance(step * MINUTE);
      expect((await addEntry(api, 'a')).status).toBe(201);
      expect((await api('/healthz')).status).toBe(200);
    }
    // A machine that has slept looks the same, so it asks for the time again.
    expect(kindsOf(relay)).toBe('hello,call,call,hello,call,call');
  },
);

test('a write runs after a read that took 70 s', async () => {
  const advance = takeOver(Date, performance);
  const relay = await startRelay((await startWay('sealedServer', (_req, res) => res.end())).url);
  relay.spoil((request, forward) => forward(request).finally(() => advance(70_000)));
  const api = createFetch({ baseUrl: relay.url });
  expect([(await api('/')).status, (await api('/', { method: 'POST' })).status]).toEqual([
    200, 200,
  ]);
  expect(kindsOf(relay)).toBe('hello,call,call');
});

test('a session is replaced before its ticket expires', async () => {
  const advance = takeOver(Date, performance);
  const relay = await startRelay((await startWay('sealedServer', (_req, res) => res.end())).url);
  const api = createFetch({ baseUrl: relay.url });
  for (const minutes of [0, 54, 2]) {
    advance(minutes * MINUTE);
    expect((await api('/', { method: 'POST' })).status).toBe(200);
  }
  expect(kindsOf(relay)).toBe('hello,call,call,hello,call');
});

test('calls work after a service that started 5 minutes fast is corrected', async () => {
  const fast = await ledger.spawn(FAST_CLOCK);
  const early = clientOf(fast);
  expect((await addEntry(early, 'before')).status).toBe(201);
  await correctClock(fast);
  expect((await addEntry(clientOf(fast), 'new client')).status).toBe(201);
  expect((await early('/healthz')).status).toBe(200);
  expect((await addEntry(early, 'old client')).status).toBe(201);
});
