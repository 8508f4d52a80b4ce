// Requests a second against the usual alternatives, in interleaved rounds.
import assert from 'node:assert/strict';
import { createFetch } from '../dist/client/index.js';
import { CALLS, CATALOGUE } from './servers/common.js';
import { drawChart } from './support/chart.js';
import { cleanLoad } from './support/load.js';
import { startServer } from './support/processes.js';
import { atLeast, below, heading, median, row, targets, whole } from './support/report.js';
import { MODES } from './support/requests.js';

const ROUNDS = 21;
const SECONDS = 0.5;
const WARM_UP_SECONDS = 3;
const MOST_PER_SECOND = 30_000;

const [BARE, FASTIFY] = ['Bare Express', 'Fastify, with its plugins'];
const [PLAIN, CLASSIC, SEALED] = ['plaintext', 'classic', 'sealed'].map(
  (mode) => `Sealwire, ${mode}`,
);
const CONTENDERS = [
  { name: BARE, file: 'bare-express', mode: MODES.plain },
  { name: 'Express, usual middleware', file: 'usual-express', mode: MODES.plain },
  { name: FASTIFY, file: 'fastify', mode: MODES.plain },
  { name: PLAIN, file: 'sealwire', mode: MODES.plain },
  { name: CLASSIC, file: 'sealwire', mode: MODES.classic },
  { name: SEALED, file: 'sealwire', mode: MODES.sealed },
];

const start = (file, { env }) => startServer(new URL(`servers/${file}.js`, import.meta.url), env);

/** The client throws on an answer that is not encrypted. */
async function checkAnswer({ url }, { client }, { method, path, body }) {
  const call = client ? createFetch({ baseUrl: url, ...client }) : fetch;
  const headers = { 'content-type': 'application/json' };
  const answer = await (await call(url + path, { method, headers, body })).json();
  if (path.endsWith('/time')) assert.deepEqual(Object.keys(answer), ['utc', 'date']);
  else assert.deepEqual(answer, body ? JSON.parse(body) : CATALOGUE);
}

async function measure({ server, mode }, call, seconds) {
  const next = await mode.prepare(call, MOST_PER_SECOND * seconds);
  const before = await server.usage();
  const { count, perSecond, p99 } = await cleanLoad(server.port, next, { seconds });
  const { cpuMicros, memoryMb } = await server.usage();
  return { perSecond, p99, cpu: (cpuMicros - before.cpuMicros) / count, memoryMb };
}

/** Prints one call's table, and gives each contender's rounds by its name. */
async function race(title, call) {
  const entries = [];
  for (const { name, file, mode } of CONTENDERS) {
    const entry = { name, mode, server: await start(file, mode), rounds: [] };
    await checkAnswer(entry.server, mode, call);
    await measure(entry, call, WARM_UP_SECONDS);
    entries.push(entry);
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const entry of round % 2 ? entries.toReversed() : entries)
      entry.rounds.push(await measure(entry, call, SECONDS));
  }

  heading(title, 'requests a second', 'p99, ms', 'CPU a request, µs', 'memory, MB');
  for (const { name, server, rounds } of entries) {
    const of = (figure) => median(rounds.map((round) => round[figure]));
    row(
      name,
      whole(of('perSecond')),
      of('p99').toFixed(1),
      whole(of('cpu')),
      whole(of('memoryMb')),
    );
    await server.stop();
  }
  console.log();
  return Object.fromEntries(entries.map(({ name, rounds }) => [name, rounds]));
}

async function derivingRate() {
  const server = await start('deriving-express', MODES.classic);
  const next = MODES.plain.prepare(CALLS['small GET']);
  const { perSecond } = await cleanLoad(server.port, next, { seconds: 4, connections: 4 });
  await server.stop();
  console.log(`Deriving a key for every response: ${perSecond.toFixed(1)} requests a second.\n`);
  return perSecond;
}

const rate = (rounds) => median(rounds.map(({ perSecond }) => perSecond));
/** Round by round, so that a slow moment of the machine counts against both. */
const ratio = (ours, theirs) =>
  median(ours.map(({ perSecond }, round) => perSecond / theirs[round].perSecond));

export default async function run() {
  const results = [];
  for (const [title, call] of Object.entries(CALLS)) results.push(await race(title, call));
  const [get, post] = results;
  const deriving = await derivingRate();
  const memory = [PLAIN, CLASSIC, SEALED].flatMap((name) =>
    get[name].map(({ memoryMb }) => memoryMb),
  );

  drawChart(
    CONTENDERS.map(({ name }) => ({
      name,
      value: rate(get[name]),
      isOurs: name.startsWith('Sealwire'),
    })),
  );
  return targets(
    atLeast('GET: classic ÷ bare Express', ratio(get[CLASSIC], get[BARE]), 1.3),
    atLeast('GET: classic ÷ Fastify', ratio(get[CLASSIC], get[FASTIFY]), 0.9),
    atLeast('GET: classic ÷ a key for every response', rate(get[CLASSIC]) / deriving, 1000),
    atLeast('GET: classic ÷ our plaintext', ratio(get[CLASSIC], get[PLAIN]), 0.85),
    atLeast('GET: sealed ÷ our plaintext', ratio(get[SEALED], get[PLAIN]), 0.7),
    atLeast('POST: sealed ÷ our plaintext', ratio(post[SEALED], post[PLAIN]), 0.7),
    below('GET: our highest resident memory, MB', Math.max(...memory), 150),
  );
}
