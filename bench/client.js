// What the sealed exchange costs its caller in Node: CPU for each call, and time for the first one.
import assert from 'node:assert/strict';
import { createFetch } from '../dist/client/index.js';
import { CALLS } from './servers/common.js';
import { SHOP, startServer } from './support/processes.js';
import { atMost, heading, median, row, targets, whole } from './support/report.js';
import { MODES } from './support/requests.js';

const ROUNDS = 15;
const CALLS_A_ROUND = 200;
const FIRST_CALLS = 200;
const headers = { 'content-type': 'application/json' };

async function call(client, url, { method, path, body }) {
  const response = await client(url + path, { method, body, headers: body && headers });
  assert.equal(response.status, 200);
  await response.json();
}

/** Counts every thread of this process, those of WebCrypto and the garbage collector included. */
async function cpuMicros(work) {
  const before = process.cpuUsage();
  for (let done = 0; done < CALLS_A_ROUND; done++) await work();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / CALLS_A_ROUND;
}

async function cpuRatio(title, plainWork, sealedWork) {
  const rounds = [];
  // The first rounds warm up.
  for (let round = -25; round < ROUNDS; round++) {
    const figures = { plain: await cpuMicros(plainWork), sealed: await cpuMicros(sealedWork) };
    if (round >= 0) rounds.push(figures);
  }
  row(title, ...['plain', 'sealed'].map((name) => whole(median(rounds.map((each) => each[name])))));
  return median(rounds.map(({ plain, sealed }) => sealed / plain));
}

async function milliseconds(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Each new client makes a first call and then a warm one, over a connection that is open already. */
async function firstCallRatio(title, options) {
  const [first, warm] = [[], []];
  while (first.length < FIRST_CALLS) {
    const client = createFetch(options);
    const work = () => call(client, options.baseUrl, CALLS['1 KB POST']);
    first.push(await milliseconds(work));
    await work();
    warm.push(await milliseconds(work));
  }
  row(title, median(first).toFixed(2), median(warm).toFixed(2));
  return median(first) / median(warm);
}

export default async function run() {
  const plainServer = await startServer(SHOP);
  const sealedServer = await startServer(SHOP, MODES.sealed.env);
  const { keys } = await (await fetch(`${sealedServer.url}/.well-known/jwks.json`)).json();
  const options = { baseUrl: sealedServer.url, publicKey: keys[0], strict: true };
  const sealed = createFetch(options);
  const compare = (title) =>
    cpuRatio(
      title,
      () => call(fetch, plainServer.url, CALLS[title]),
      () => call(sealed, sealedServer.url, CALLS[title]),
    );

  heading("the client's CPU a call, µs", 'plain fetch', 'sealed');
  const get = await compare('small GET');
  const post = await compare('1 KB POST');
  console.log();
  heading('a 1 KB POST, ms', 'first on its channel', 'warm');
  const ordinary = await firstCallRatio('ordinary', options);
  const forwardSecret = await firstCallRatio('forward secrecy', {
    ...options,
    forwardSecrecy: true,
  });
  console.log();
  await Promise.all([plainServer.stop(), sealedServer.stop()]);

  return targets(
    atMost("GET: the client's CPU ÷ plain fetch", get, 1.6),
    atMost("POST: the client's CPU ÷ plain fetch", post, 1.6),
    atMost('a first call, in warm calls', ordinary, 4),
    atMost('a first call with forward secrecy, in warm calls', forwardSecret, 20),
  );
}
