// Requests a second against the usual alternatives, on three loads.
import assert from 'node:assert/strict';
import { createFetch } from '../dist/client/index.js';
import { CALLS, CATALOGUE } from './servers/common.js';
import { drawChart } from './support/chart.js';
import { cleanLoad } from './support/load.js';
import { startServer } from './support/processes.js';
import { atLeast, below, heading, row, targets, whole } from './support/report.js';
import { MODES } from './support/requests.js';
import { medianOf, ratio, takeTurns } from './support/rounds.js';

const BARE = 'Bare Express';
const USUAL = 'Express, usual middleware';
const FASTIFY = 'Fastify, with its plugins';
const PLAIN = 'Sealwire, plaintext';
const CLASSIC = 'Sealwire, classic';
const SEALED = 'Sealwire, sealed';
const UNCHECKED = 'Sealwire, plaintext, without strict';

const CONTENDERS = [
  { name: 'node:http', file: 'node-http', mode: MODES.plain },
  { name: BARE, file: 'bare-express', mode: MODES.plain },
  { name: USUAL, file: 'usual-express', mode: MODES.plain },
  { name: FASTIFY, file: 'fastify', mode: MODES.plain },
  { name: PLAIN, file: 'sealwire', mode: MODES.plain },
  { name: CLASSIC, file: 'sealwire', mode: MODES.classic },
  { name: SEALED, file: 'sealwire', mode: MODES.sealed },
];
const WITHOUT_STRICT = {
  name: UNCHECKED,
  file: 'sealwire',
  mode: { ...MODES.plain, env: { WITHOUT_STRICT: 'true' } },
};

const start = (file, { env }) => startServer(new URL(`servers/${file}.js`, import.meta.url), env);

/** The client throws on an answer that is not encrypted. */
async function checkAnswer({ url }, { client }, { method, path, body }) {
  const call = client ? createFetch({ baseUrl: url, ...client }) : fetch;
  const headers = { 'content-type': 'application/json' };
  const answer = await (await call(url + path, { method, headers, body })).json();
  if (path.endsWith('/time')) assert.deepEqual(Object.keys(answer), ['utc', 'zone']);
  else assert.deepEqual(answer, body ? JSON.parse(body) : CATALOGUE);
}

/** Prints one load's table, and gives each contender's rounds by its name. */
async function race(title, contenders) {
  const call = CALLS[title];
  const entries = [];
  for (const { name, file, mode } of contenders) {
    const server = await start(file, mode);
    await checkAnswer(server, mode, call);
    entries.push({ name, server, prepare: (most) => mode.prepare(call, most) });
  }
  const rounds = await takeTurns(entries);

  heading(title, 'requests a second', 'p99, ms', 'CPU a request, µs', 'memory, MB');
  for (const { name, server } of entries) {
    const of = (figure) => medianOf(rounds[name], figure);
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
  return rounds;
}

async function derivingRate() {
  const server = await start('deriving-express', MODES.classic);
  const next = MODES.plain.prepare(CALLS['small GET']);
  const { perSecond } = await cleanLoad(server.port, next, { seconds: 4, connections: 4 });
  await server.stop();
  console.log(`Deriving a key for every response: ${perSecond.toFixed(1)} requests a second.\n`);
  return perSecond;
}

const chartGroup = ([title, rounds]) => ({
  title,
  bars: [USUAL, FASTIFY, SEALED].map((name) => ({
    name: name === SEALED ? name : `${name} (plaintext)`,
    value: ratio(rounds[name], rounds[FASTIFY]),
    isOurs: name === SEALED,
  })),
});

export default async function run() {
  const get = await race('small GET', CONTENDERS);
  const post = await race('1 KB POST', CONTENDERS);
  const large = await race('100 KB answer', [...CONTENDERS, WITHOUT_STRICT]);
  const deriving = await derivingRate();
  const memory = [PLAIN, CLASSIC, SEALED].flatMap((name) =>
    get[name].map(({ memoryMb }) => memoryMb),
  );

  drawChart(
    Object.entries({ 'Small GET': get, '1 KB POST': post, '100 KB answer': large }).map(chartGroup),
  );
  return targets(
    atLeast('GET: sealed ÷ Fastify', ratio(get[SEALED], get[FASTIFY]), 1.1),
    atLeast('POST: sealed ÷ Fastify', ratio(post[SEALED], post[FASTIFY]), 1),
    atLeast('100 KB: sealed ÷ Fastify', ratio(large[SEALED], large[FASTIFY]), 1.1),
    atLeast('100 KB: held to its schema ÷ not held', ratio(large[PLAIN], large[UNCHECKED]), 0.9),
    atLeast('GET: classic ÷ bare Express', ratio(get[CLASSIC], get[BARE]), 1.3),
    atLeast('GET: classic ÷ Fastify', ratio(get[CLASSIC], get[FASTIFY]), 0.9),
    atLeast(
      'GET: classic ÷ a key for every response',
      medianOf(get[CLASSIC], 'perSecond') / deriving,
      1000,
    ),
    atLeast('GET: classic ÷ our plaintext', ratio(get[CLASSIC], get[PLAIN]), 0.85),
    atLeast('GET: sealed ÷ our plaintext', ratio(get[SEALED], get[PLAIN]), 0.7),
    atLeast('POST: sealed ÷ our plaintext', ratio(post[SEALED], post[PLAIN]), 0.7),
    below('GET: our highest resident memory, MB', Math.max(...memory), 150),
  );
}
