// Needs `bun`, `deno` and `workerd` on PATH.
import { EventEmitter, once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { expect, test } from '@jest/globals';
import { build } from 'esbuild';
import express from 'express';
import { scratchDirectory } from '../support/cleanup.ts';
import { launch } from '../support/process.ts';
import { until } from '../support/until.ts';
import { KEY, startWay } from '../support/ways.ts';

const CALLS = JSON.stringify(resolve('tests/fixtures/runtime-calls.js'));
const signals = new EventEmitter();
let received = 0;

const app = express()
  .all('/echo', async (req, res) =>
    res
      .set('x-own', 'a')
      .send([req.method, req.query.q, req.get('authorization'), await text(req)].join()),
  )
  .put('/count', (req, res) => {
    req.on('data', ({ length }) => (received += length));
    req.on('end', () => (res.json(received), (received = 0)));
  })
  .get('/upload-begun', (_req, res) => until(() => received).then(() => res.end()))
  .put('/private', (_req, res) => res.status(401).send('Sign in'))
  .get('/gzip', (_req, res) => res.set('content-encoding', 'gzip').end(gzipSync('inflated')))
  .get('/moved', (_req, res) => res.redirect('/echo'))
  .get('/next-event', (_req, res) => res.end(void signals.emit('next')))
  .get('/events', async (_req, res) => {
    res.type('text/event-stream').write('data: 1\n\n');
    await once(signals, 'next');
    res.end('data: 2\n\n');
  });
const { url } = await startWay('sealedServer', app);
const OPTIONS = JSON.stringify({ baseUrl: url, publicKey: KEY.jwk });
const PRINT = `import { makeCalls } from ${CALLS}; console.log(JSON.stringify(await makeCalls(${OPTIONS})));`;

async function printedBy(command, args, files) {
  const cwd = scratchDirectory();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), content);
  const env = { HOME: cwd, DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' };
  const run = launch(command, args, { cwd, env });
  if ((await run.exited) !== 0) throw new Error(`${command} failed: ${run.stdout}${run.stderr}`);
  return JSON.parse(/\{"read".*/.exec(run.stdout + run.stderr)[0]);
}

const RUNTIMES = {
  Bun: () => printedBy('bun', ['main.mjs'], { 'main.mjs': PRINT }),
  Deno: () =>
    printedBy('deno', ['run', '--allow-net=127.0.0.1', '--node-modules-dir=manual', 'main.mjs'], {
      'main.mjs': PRINT,
    }),
  // It replaces the global Request and Response.
  "Node under Hono's server": () => {
    const hono = JSON.stringify(resolve('node_modules/@hono/node-server/dist/index.mjs'));
    const main = `import { createAdaptorServer } from ${hono};
      const Own = Response;
      createAdaptorServer({ fetch: () => new Response() });
      if (Response === Own) throw new Error('Hono has left Response alone');
      ${PRINT}`;
    return printedBy(process.execPath, ['main.mjs'], { 'main.mjs': main });
  },
  async workerd() {
    const contents = `import { makeCalls } from ${CALLS};
      export default { test: async () => console.log(JSON.stringify(await makeCalls(${OPTIONS}))) };`;
    // With the conditions that Wrangler bundles with.
    const { outputFiles } = await build({
      stdin: { contents, resolveDir: process.cwd() },
      platform: 'browser',
      conditions: ['workerd', 'worker'],
      format: 'esm',
      bundle: true,
      write: false,
    });
    const config = `using Workerd = import "/workerd/workerd.capnp";
      const config :Workerd.Config = (services = [
        (name = "main", worker = (
          modules = [(name = "main", esModule = embed "main.js")], compatibilityDate = "2026-01-01")),
        (name = "internet", network = (allow = ["local"])),
      ]);`;
    const files = { 'main.js': outputFiles[0].text, 'config.capnp': config };
    return printedBy('workerd', ['test', 'config.capnp'], files);
  },
};

test.each(Object.keys(RUNTIMES))('%s reads, writes, uploads and takes events', async (name) => {
  expect(await RUNTIMES[name]()).toEqual({
    read: '200 GET,é,Bearer a,',
    write: '200 POST,,,thé',
    stream: '200 200000',
    blob: '200 2097152',
    refused: '401 Sign in',
    inflated: '200 inflated',
    moved: [true, '/echo', 'a', 'GET,,,'],
    events: [1, 2],
  });
});
