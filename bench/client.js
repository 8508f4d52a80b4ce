// What the tunnel costs its caller: CPU for each call, time for the first one, and bytes in a page.
import assert from 'node:assert/strict';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';
import { createFetch } from '../dist/client/index.js';
import { CALLS } from './servers/common.js';
import { startServer } from './support/processes.js';
import { heading, median, row } from './support/report.js';
import { checkAnswer, MODES, publicKey } from './support/requests.js';
import { sized } from './support/rounds.js';

const [WARM_UP_ROUNDS, ROUNDS] = sized([20, 15], [1, 1]);
const CALLS_A_ROUND = sized(200, 20);
const FIRST_CALLS = sized(200, 5);
/** The service rations handshakes, and its queue is not what is measured. */
const WARM_CALLS_BETWEEN = 10;
const headers = { 'content-type': 'application/json' };

async function send(client, url, call) {
  const { method, path, body } = call;
  const response = await client(url + path, { method, body, headers: body && headers });
  assert.equal(response.status, 200);
  checkAnswer(call, await response.text());
}

/** Counts every thread of this process, those of the garbage collector included. */
async function cpuMicros(work) {
  const before = process.cpuUsage();
  for (let done = 0; done < CALLS_A_ROUND; done++) await work();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / CALLS_A_ROUND;
}

async function cpuRatio(title, plainWork, sealedWork) {
  const rounds = [];
  for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
    const figures = { plain: await cpuMicros(plainWork), sealed: await cpuMicros(sealedWork) };
    if (round >= 0) rounds.push(figures);
  }
  row(title, ...['plain', 'sealed'].map((name) => median(rounds.map((each) => each[name]))));
  return median(rounds.map(({ plain, sealed }) => sealed / plain));
}

async function milliseconds(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** Each new client makes a first call and then warm ones, over a connection that is open already. */
async function firstCallRatio(options) {
  const [first, warm] = [[], []];
  while (first.length < FIRST_CALLS) {
    const client = createFetch(options);
    const work = () => send(client, options.baseUrl, CALLS['1 KB POST']);
    first.push(await milliseconds(work));
    for (let done = 0; done < WARM_CALLS_BETWEEN; done++) warm.push(await milliseconds(work));
  }
  heading('ms', 'first on its session', 'warm');
  row('1 KB POST', median(first), median(warm));
  return median(first) / median(warm);
}

async function kilobytesInPage() {
  const { outputFiles } = await build({
    stdin: {
      contents: "export { createFetch } from '../dist/client/index.js';",
      resolveDir: fileURLToPath(new URL('.', import.meta.url)),
    },
    bundle: true,
    minify: true,
    format: 'esm',
    platform: 'browser',
    write: false,
  });
  return gzipSync(outputFiles[0].contents, { level: 9 }).length / 1000;
}

export default async function run() {
  const plainServer = await startServer('sealwire.js');
  const sealedServer = await startServer('sealwire.js', MODES.sealed.env);
  const options = { baseUrl: sealedServer.url, publicKey };
  const sealed = createFetch(options);
  const compare = (title) =>
    cpuRatio(
      title,
      () => send(fetch, plainServer.url, CALLS[title]),
      () => send(sealed, sealedServer.url, CALLS[title]),
    );

  heading("the client's CPU a call, µs", 'plain fetch', 'sealed');
  const cpu = [await compare('small GET'), await compare('1 KB POST')];
  console.log();
  const first = await firstCallRatio(options);
  await Promise.all([plainServer.stop(), sealedServer.stop()]);
  return { cpu, first, size: await kilobytesInPage() };
}
