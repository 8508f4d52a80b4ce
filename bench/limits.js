// The service's CPU time for the worst shapes of each input: at its usual limit, and at ten times
// that, with the limits raised. Run it with `npm run bench -- limits`, or by itself after a build.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { Writable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { gzipSync } from 'node:zlib';
import { sized } from './support/rounds.js';

const [HEAD, BODY] = sized([16_000, 1_000_000], [16_000, 20_000]);
/** Ten is linear. Garbage collection adds some, and the square of the input would give 100. */
const MAX_GROWTH = 30;
/** Below this, a ratio shows only noise. */
const MIN_MS = 2;

async function serveRoutes() {
  const { App, BaseController, loadConfig, route, z } = await import('../dist/index.js');
  const filter = z.lazy(() =>
    z.union([
      z.object({ op: z.literal('and'), of: z.array(filter) }),
      z.object({ op: z.literal('or'), of: z.array(filter) }),
      z.object({ op: z.literal('is') }),
    ]),
  );
  const fields = z
    .object({
      n: z.number(),
      big: z.bigint(),
      at: z.date(),
      ids: z.array(z.int()),
      names: z.array(z.string().min(1)),
      dates: z.array(z.date()),
      rows: z.array(z.object({ name: z.string() })),
      filters: z.array(filter),
    })
    .partial();
  const maps = z.object({ maps: z.array(z.record(z.string(), z.array(z.string()))) });
  const post = (path, more) =>
    route({ method: 'post', path, summary: path, handler() {}, ...more });
  class Inputs extends BaseController {
    routes = [
      post('/fields', { query: fields, headers: fields, body: fields.optional() }),
      post('/maps', { body: maps }),
      post('/path/:names/*rest', {
        params: z.object({ names: z.array(z.string()), rest: z.string() }),
      }),
      post('/form', { body: fields.extend({ file: z.file().optional() }) }),
      post('/upload', { upload: { contentType: 'image/*', limit: '1mb' } }),
      post('/log', {
        body: z.any(),
        handler: ({ body, log }) => log.info('A body', { given: body }),
      }),
    ];
  }
  const env = {
    NODE_ENV: 'production',
    LOG_DIR: 'off',
    BODY_LIMIT: '12mb',
    RATE_LIMIT_MAX: '1000000',
    MAX_EVENT_LOOP_DELAY_MS: '60000',
  };
  const app = await App.create(loadConfig({ env, envFile: false }), {
    controllers: [new Inputs()],
    logOutput: new Writable({ write: (_chunk, _encoding, done) => done() }),
  });
  const server = createServer({ maxHeaderSize: 20 * HEAD }, app.express).listen(0, '127.0.0.1');
  await once(server, 'listening');
  process.on('message', () => process.send(process.cpuUsage()));
  process.on('disconnect', () => process.exit());
  process.send(server.address().port);
}

const fill = (piece, size) => piece.repeat(Math.floor(size / piece.length));
const listOf = (item, size) => `[${fill(`${item},`, size)}${item}]`;
const typed = (type, body, path = '/fields') => ({ path, headers: { 'content-type': type }, body });
const json = (body, path) => typed('application/json', body, path);
const form = (body) => typed('application/x-www-form-urlencoded', body);
const multipart = (body, boundary = 'b') =>
  typed(`multipart/form-data; boundary=${boundary}`, body, '/form');
const part = (names, content, boundary = 'b') =>
  `--${boundary}\r\nContent-Disposition: form-data; ${names}\r\n\r\n${content}\r\n`;
const query = (text) => ({ path: `/fields?${text}` });
const header = (name, value) => ({ path: '/fields', headers: { [name]: value } });
const nested = (depth, leaf) => `${'{"op":"or","of":['.repeat(depth)}${leaf}${']}'.repeat(depth)}`;
const keys = (size, value) =>
  `{${Array.from({ length: size / (10 + value.length) }, (_, index) => `"k${index}":${value}`)}}`;
const LONG_BOUNDARY = `x${'a'.repeat(69)}`;

const HEADS = {
  "an upload's Content-Type, of spaces": (n) => typed(`a/b${fill(' ', n)}c`, 'a', '/upload'),
  'Content-Type, of parameters': (n) => typed(`application/json${fill('; ', n)}a`, '{}'),
  'Content-Type, of a long suffix': (n) => typed(`application/${fill('a+', n)}`, '{}'),
  "a form's boundary": (n) => multipart(fill('a', 10 * n), fill('a', n)),
  'a list in a header': (n) => header('ids', `${fill('1, ', n)}1`),
  'a list in a header, all wrong': (n) => header('ids', fill('x,', n)),
  'a list in a header, of spaces': (n) => header('ids', `1${fill(' ', n)}1`),
  'User-Agent, for the log': (n) => header('user-agent', fill('://a', n)),
  'a list in a path': (n) => ({ path: `/path/${fill('a%2C,', n)}/a` }),
  'a wildcard': (n) => ({ path: `/path/a${fill('/a', n)}` }),
  'a path with no route': (n) => ({ path: fill('/', n) }),
  'a number in a query': (n) => query(`n=${fill('1', n)}x`),
  'a number in a query, of zeros': (n) => query(`n=${fill('0', n)}9007199254740993.01`),
  'brackets in a query': (n) => query(`rows${fill('[0]', n)}=1`),
  'fields in a query': (n) => query(fill('a&', n)),
  'JSON in a query, nested unions': (n) =>
    query(`filters=${encodeURI(listOf(nested(20, '0'), n / 2.4))}`),
};
const BODIES = {
  'JSON, valid rows': (n) => json(`{"rows":${listOf('{"name":"a"}', n)}}`),
  'JSON, items of the wrong type': (n) => json(`{"names":${listOf('0', n)}}`),
  'JSON, items that fail a check': (n) => json(`{"names":${listOf('""', n)}}`),
  'JSON, wrong dates': (n) => json(`{"dates":${listOf('"x"', n)}}`),
  'JSON, a record of wrong values': (n) => json(`{"maps":[${keys(n, '0')}]}`, '/maps'),
  'JSON, a record of valid values': (n) => json(`{"maps":[${keys(n, '[]')}]}`, '/maps'),
  'JSON, a wrong list in a record': (n) => json(`{"maps":[{"a":${listOf('0', n)}}]}`, '/maps'),
  'JSON, nested unions': (n) => json(`{"filters":${listOf(nested(30, '{"op":"is"}'), n)}}`),
  'JSON, nested unions, wrong': (n) => json(`{"filters":${listOf(nested(30, '0'), n)}}`),
  'JSON, deep': (n) => json(fill('[', n / 2) + fill(']', n / 2)),
  'JSON, deep and cut off': (n) => json(fill('[', n)),
  'JSON, a trailing comma': (n) => json(`[${fill('0,\n', n)}]`),
  'JSON, escapes and a large number': (n) => json(`["${fill('\\n', n)}",1e20]`),
  'JSON, a long BigInt': (n) => json(`{"big":"${fill('9', n)}"}`),
  'JSON, a long date': (n) => json(`{"at":"${fill('(', n)}"}`),
  'gzip, of 100 times the size': (n) => ({
    path: '/fields',
    headers: { 'content-type': 'application/json', 'content-encoding': 'gzip' },
    body: Buffer.concat(Array(n / 10_000).fill(gzipSync(Buffer.alloc(1_000_000)))),
  }),
  'a form, of escapes': (n) => form(`names=${fill('%C3%A9+', n)}`),
  'a form, of long indexes': (n) =>
    form(
      Array.from({ length: 999 }, (_, i) => `rows[${fill('1', n / 1000)}${i}][name]=a`).join('&'),
    ),
  'a form, of wrong JSON items': (n) => form(`ids=${listOf('""', n)}`),
  'a form, of spaces': (n) => form(`${fill(' ', n)}n=1`),
  'multipart, of parts': (n) => multipart(`${fill(part('name="a"', ''), n)}--b--`),
  'multipart, of near boundaries': (n) =>
    multipart(
      `${part('name="file"; filename="a"', fill('a', n), LONG_BOUNDARY)}--${LONG_BOUNDARY}--`,
      LONG_BOUNDARY,
    ),
  'multipart, of line breaks': (n) => multipart(`${part('name="a"', fill('\r\n-', n))}--b--`),
  "multipart, a part's head": (n) => multipart(`${part(`name="a"${fill('; a=\\', n)}`, '')}--b--`),
  'multipart, folded heads': (n) =>
    multipart(`${fill(part(`name="a"${fill('\r\n a', 8000)}`, ''), n)}--b--`),
  'a logged text, of quotes': (n) => json(JSON.stringify(fill('"', n / 2)), '/log'),
  'a logged text, of URLs': (n) => json(`"://${fill('a:', n)}"`, '/log'),
  'a logged name': (n) => json(`{"${fill('passw', n)}":1}`, '/log'),
};

async function send(port, { path, headers, body }) {
  const sending = request({ host: '127.0.0.1', port, method: 'POST', path, headers, agent: false });
  // A service that refuses early may close before all of the body is sent.
  const [response] = await once(sending.on('error', () => {}).end(body), 'response');
  await once(response.resume(), 'end');
  return response.statusCode;
}

export default async function run() {
  const child = fork(fileURLToPath(import.meta.url), ['serve']);
  const [port] = await once(child, 'message');
  async function cpuMs() {
    child.send('usage');
    const [{ user, system }] = await once(child, 'message');
    return (user + system) / 1000;
  }
  async function measure(input, times) {
    const before = await cpuMs();
    let status;
    for (let count = 0; count < times; count++) status = await send(port, input);
    return { status, ms: ((await cpuMs()) - before) / times };
  }

  console.log('| input | usual size | CPU ms | at ten times | growth | statuses |');
  console.log('| --- | --- | --- | --- | --- | --- |');
  let worst = 0;
  for (const [shapes, size, times] of [
    [HEADS, HEAD, 10],
    [BODIES, BODY, 1],
  ]) {
    for (const [name, make] of Object.entries(shapes)) {
      await measure(make(size), times);
      const usual = await measure(make(size), 2 * times);
      const large = await measure(make(10 * size), times);
      const growth = large.ms / Math.max(usual.ms, MIN_MS);
      assert.ok(Math.max(usual.status, large.status) < 500, `A 5xx for: ${name}`);
      worst = Math.max(worst, growth);
      const cells = [
        name,
        `${size / 1000} kB`,
        usual.ms.toFixed(1),
        large.ms.toFixed(1),
        (large.ms / usual.ms).toFixed(1),
      ];
      console.log(
        `| ${cells.join(' | ')} | ${usual.status}, ${large.status}${growth <= MAX_GROWTH ? '' : ': missed'} |`,
      );
    }
  }
  child.disconnect();
  return { growth: worst };
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  if (process.argv[2] === 'serve') await serveRoutes();
  else await run();
}
