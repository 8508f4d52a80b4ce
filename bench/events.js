// Server-sent events through the manual's nginx block: how late a sealed one is, and what open streams cost.
import { setTimeout as sleep } from 'node:timers/promises';
import { createFetch, readEvents } from '../dist/client/index.js';
import { hasNginx, startNginx } from './support/nginx.js';
import { startServer } from './support/processes.js';
import { atMost, below, heading, median, row, targets, whole } from './support/report.js';
import { MODES } from './support/requests.js';

const SERVER = new URL('servers/events.js', import.meta.url);
const SETTINGS = { ...MODES.sealed.env, REQUIRE_ENCRYPTION: 'false', TRUST_PROXY: '1' };
const [ROUNDS, EVENTS_A_ROUND] = [5, 100];
const [STREAMS, OPENED_AT_ONCE] = [5000, 25];

/** The milliseconds from each `yield` to its reader. Both processes read the same monotonic clock. */
async function delaysOf(send, url) {
  const delays = [];
  for await (const { data } of readEvents(await send(`${url}/v1/ticks?everyMs=10`))) {
    delays.push(Number(process.hrtime.bigint() - BigInt(data.nanoseconds)) / 1e6);
    if (delays.length === EVENTS_A_ROUND) return delays;
  }
  throw new Error('The stream ended early');
}

async function compareDelays(clients, url) {
  const delays = { plain: [], sealed: [] };
  for (let round = 0; round < ROUNDS; round++)
    for (const mode of ['plain', 'sealed'])
      delays[mode].push(...(await delaysOf(clients[mode], url)));

  heading('ms from yield to reader', 'median', 'p99');
  for (const [mode, all] of Object.entries(delays)) {
    const p99 = all.toSorted((a, b) => a - b)[Math.floor(all.length * 0.99)];
    row(mode, median(all).toFixed(2), p99.toFixed(2));
  }
  console.log();
  return median(delays.sealed) - median(delays.plain);
}

/** Opens streams, each as far as its first event. Gives the function that closes them. */
async function openStreams(send, url, count) {
  const streams = [];
  async function openOne() {
    const events = readEvents(await send(`${url}/v1/ticks?everyMs=600000`));
    await events.next();
    streams.push(events);
  }
  while (streams.length < count) await Promise.all(Array.from({ length: OPENED_AT_ONCE }, openOne));
  return () => Promise.all(streams.map((events) => events.return()));
}

async function measureMemory(send, url, server) {
  const held = async () => (await fetch(`${server.url}/v1/held`)).json();
  async function heldAfter(close) {
    await close();
    const deadline = Date.now() + 10_000;
    while ((await held()).generators > 0 && Date.now() < deadline) await sleep(200);
    return held();
  }

  // The first streams also pay for compiled code, which is no part of what one more would cost.
  const before = await heldAfter(await openStreams(send, url, 500));
  const close = await openStreams(send, url, STREAMS);
  const open = await held();
  if (open.generators !== STREAMS) throw new Error(`Only ${open.generators} streams are open`);
  const after = await heldAfter(close);

  heading('the service', 'resident MB', 'heap and buffers, MB', 'generators', 'timers');
  for (const [when, { resident, live, generators, timers }] of Object.entries({
    before,
    open,
    after,
  }))
    row(when, whole(resident / 1e6), (live / 1e6).toFixed(1), whole(generators), whole(timers));
  console.log();
  return { before, open, after };
}

export default async function run() {
  if (!hasNginx()) return false;
  const server = await startServer(SERVER, SETTINGS);
  const nginx = await startNginx([server]);
  const sealed = createFetch({ baseUrl: nginx.url });

  const laterMs = await compareDelays({ plain: fetch, sealed }, nginx.url);
  const { before, open, after } = await measureMemory(sealed, nginx.url, server);
  await nginx.stop();
  await server.stop();

  const kbEach = (bytes) => bytes / STREAMS / 1000;
  return targets(
    below('ms that a sealed event is later than a plain one, at the median', laterMs, 5),
    below(
      `resident KB for each of ${whole(STREAMS)} open sealed streams`,
      kbEach(open.resident - before.resident),
      60,
    ),
    // Any one object of a request that stayed would hold several KB.
    below(
      'KB of heap and buffers left for each, once closed',
      kbEach(after.live - before.live),
      0.5,
    ),
    atMost(
      'generators and timers left',
      after.generators + Math.max(after.timers - before.timers, 0),
      0,
    ),
  );
}
