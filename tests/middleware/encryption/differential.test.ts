// The same requests go to the same app in plaintext and in each mode, with other people's
// middleware around ours. What the handler and the caller see must agree, or be a named refusal.
import { createHash } from 'node:crypto';
import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import compression from 'compression';
import cookieParser from 'cookie-parser';
import cors from 'cors';
import express5 from 'express';
import session from 'express-session';
import express4 from 'express4';
import helmet from 'helmet';
import { createProxyMiddleware } from 'http-proxy-middleware';
import morgan from 'morgan';
import multer from 'multer';
import { createFetch } from '../../../src/client/index.ts';
import { encryption } from '../../../src/express.ts';
import { SECRET } from '../../support/classic.ts';
import { scratchDirectory } from '../../support/cleanup.ts';
import { newServiceKey } from '../../support/sealed.ts';
import { startServer } from '../../support/service.ts';

const key = newServiceKey();
const MODES = {
  classic: [encryption({ secret: SECRET, salt: 'fixed' }), { secret: SECRET }],
  sealed: [encryption({ privateKeys: key.entry }), { publicKey: key.jwk }],
};
const ORDER = '{"item":"tea ☕"}';
const LARGE = JSON.stringify({ items: Array(30_000).fill('tea') });
const folder = scratchDirectory();
writeFileSync(join(folder, 'large.json'), LARGE);

const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');
/** These are about one hop, or are dropped by design. */
const IGNORED = /^(host|connection|accept-encoding|transfer-encoding|content-length)$/;

/** Answers with every view of the request that a handler has. */
async function report(req, res) {
  const unread = req.readableEnded ? Buffer.alloc(0) : await buffer(req);
  const sorted = (pairs) => pairs.filter(([name]) => !IGNORED.test(name)).sort();
  const raw = req.rawHeaders.flatMap((name, index, all) =>
    index % 2 ? [] : [[name.toLowerCase(), all[index + 1]]],
  );
  const { method, url, originalUrl, baseUrl, query, cookies } = req;
  const seen = {
    ...{ method, url, originalUrl, baseUrl, query, cookies },
    headers: sorted(Object.entries(req.headers)),
    distinct: sorted(Object.entries(req.headersDistinct)),
    raw: sorted(raw),
    lengthIsTrue:
      unread.length === 0 || Number(req.get('content-length') ?? unread.length) === unread.length,
    body: digest(JSON.stringify(req.body ?? null)),
    unread: digest(unread),
    files: req.files?.map((file) => [file.originalname, digest(file.buffer)]),
  };
  res.json(seen);
}

const ANSWERS = {
  created: (res) => res.status(201).location('/orders/1').cookie('a', 'b').json({}),
  none: (res) => res.status(204).end(),
  failure: (res) => res.status(422).json({ why: 'No tea' }),
  large: (res) => res.type('json').send(LARGE),
  file: (res) => res.sendFile(join(folder, 'large.json')),
  pieces: (res) => Readable.from(LARGE.match(/.{1,5000}/g)).pipe(res.type('json')),
  html: (res) => res.send('<p>Tea</p>'),
  bytes: (res) => res.send(Buffer.from([0, 255, 13, 10])),
  redirect: (res) => res.redirect(303, '/orders/1'),
  attachment: (res) => res.download(join(folder, 'large.json'), 'thé.json'),
  message: (res) => res.writeHead(200, 'Fine', ['Content-Type', 'application/json']).end('{}'),
  events: (res) => drip(res.type('text/event-stream'), 'data: 1\n\n'),
  lines: (res) => drip(res.type('application/x-ndjson'), '1\n'),
  flushed(res) {
    res.type('json').flushHeaders();
    drip(res, '1');
  },
};

function drip(res, text) {
  res.write(text, () => {});
  setTimeout(() => res.end(text), 2);
}

function routes(express) {
  const router = express.Router();
  router.get('/answer/:name', (req, res) => ANSWERS[req.params.name](res));
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- Express counts the parameters.
  const failed = (error, _req, res, _next) => res.status(error.status ?? 500).json([error.type]);
  return [router.use(report), failed];
}

const parsers = (express) => [
  express.json({ limit: '1mb' }),
  express.urlencoded({ extended: false }),
  express.text({ limit: '1mb' }),
  express.raw({ limit: '1mb' }),
  multer().any(),
];
const others = () => [
  morgan('combined', { stream: { write() {} } }),
  helmet(),
  cors(),
  compression(),
  cookieParser(),
  session({ secret: SECRET, resave: false, saveUninitialized: true }),
];
const pause = (_req, _res, next) => setTimeout(next, 2);

/** Sends the last piece through `res.write`, as loggers and caches do. */
const endByWriting = (when) => (_req, res, next) => {
  const { end } = res;
  res.end = (chunk, encoding) => {
    when(() => {
      if (chunk) res.write(chunk, encoding);
      end.call(res);
    });
    return res;
  };
  next();
};

/** What is mounted at /api before the routes, around `ours`. */
const ORDERS = {
  'parsers after it': (express, ours) => [ours, parsers(express)],
  'no parser': (_express, ours) => [ours],
  'other middleware before it': (express, ours) => [others(), ours, parsers(express)],
  'other middleware after it': (express, ours) => [ours, others(), parsers(express)],
  'pauses around it': (express, ours) => [pause, ours, pause, parsers(express)],
  'on two routers': (express, ours) => [
    express.Router().use(ours),
    express.Router().use(ours, parsers(express)),
  ],
  'parsers before it': (express, ours) => [parsers(express).slice(0, 4), ours, multer().any()],
  'parsers before and after it': (express, ours) => [
    express.json({ limit: '1mb' }),
    ours,
    parsers(express),
  ],
  'an earlier end that writes': (_express, ours) => [endByWriting((step) => step()), ours],
  'an earlier end that writes later': (_express, ours) => [endByWriting(setImmediate), ours],
  async 'a proxy behind it'(express, ours) {
    const upstream = await startServer(express().use(parsers(express), routes(express)));
    return [ours, createProxyMiddleware({ target: upstream.url })];
  },
};

const write = (type, body, more = {}, method = 'POST') => [
  '/orders?a=1',
  { method, body, headers: { ...(type && { 'content-type': type }), ...more } },
];
const JSON_TYPE = 'application/json';
const FORM =
  '--b\r\nContent-Disposition: form-data; name="f"; filename="a.txt"\r\n\r\ntea\r\n--b--\r\n';
const COMPRESSORS = { gzip: gzipSync, deflate: deflateSync, br: brotliCompressSync };

/** Classic carries these. */
const JSON_CALLS = {
  'a query': ['/caf%C3%A9/a%2Fb?tag=a&tag=b&q=%26+%C3%A9&o[k]=1&empty'],
  credentials: ['/', { headers: { authorization: 'Bearer a', cookie: 'a=b', 'x-own': 'é' } }],
  'DELETE with no body': ['/orders/1', { method: 'DELETE' }],
  'POST with no body': write(JSON_TYPE, undefined),
  ...Object.fromEntries(
    ['POST', 'PUT', 'PATCH', 'DELETE', 'REPORT'].map((method) => [
      method,
      write(JSON_TYPE, ORDER, {}, method),
    ]),
  ),
  'large JSON': write(JSON_TYPE, LARGE),
  'JSON that the parser refuses': write(JSON_TYPE, '{"item":'),
  'a Blob': write(undefined, new Blob([ORDER], { type: JSON_TYPE })),
  HEAD: ['/answer/large', { method: 'HEAD' }],
  ...Object.fromEntries(
    [
      'created',
      'none',
      'failure',
      'large',
      'file',
      'pieces',
      'attachment',
      'message',
      'flushed',
    ].map((name) => [`answer: ${name}`, [`/answer/${name}`]]),
  ),
};
const OTHER_CALLS = {
  text: write(undefined, 'tea ☕'),
  'Latin-1': write('text/plain; charset=latin1', Buffer.from('thé', 'latin1')),
  'a form': write(undefined, new URLSearchParams({ item: 'tea ☕' })),
  multipart: write('multipart/form-data; boundary=b', FORM),
  bytes: write('application/octet-stream', Uint8Array.of(0, 255, 13, 10)),
  'bytes with no type': write(undefined, Uint8Array.of(0, 255)),
  XML: write('application/xml', '<tea/>'),
  ...Object.fromEntries(
    Object.entries(COMPRESSORS).map(([name, compress]) => [
      name,
      write('text/plain', compress('tea'), { 'content-encoding': name }),
    ]),
  ),
  ...Object.fromEntries(
    ['html', 'bytes', 'events', 'lines'].map((name) => [`answer: ${name}`, [`/answer/${name}`]]),
  ),
};
/** Classic drops these conditions, and a redirect's text. */
const SEALED_CALLS = {
  'answer: a range': ['/answer/file', { headers: { range: 'bytes=10-70000' } }],
  'answer: a range too far': ['/answer/file', { headers: { range: 'bytes=900000-' } }],
  'answer: redirect': ['/answer/redirect'],
  'a large binary body': write('application/octet-stream', Buffer.alloc(90_000, 200)),
  'a stream': () => [
    '/orders',
    { ...write('text/plain', new Blob([LARGE]).stream())[1], duplex: 'half' },
  ],
};
const CALLS = {
  classic: { ...JSON_CALLS, ...OTHER_CALLS },
  sealed: { ...JSON_CALLS, ...OTHER_CALLS, ...SEALED_CALLS },
};

async function outcome(call, made) {
  const [path, init] = typeof made === 'function' ? made() : made;
  const response = await call(path, { redirect: 'manual', ...init });
  const text = await response.text();
  const { status, headers } = response;
  const refusal = /"name":"(EncryptionMisplaced|UnsupportedPayload)"/.exec(text)?.[1];
  return (
    refusal ?? {
      status,
      search: new URL(response.url).search,
      // Classic's format has no place for the type's parameters.
      type: text && headers.get('content-type')?.split(';')[0],
      statusText: response.statusText,
      named: ['location', 'content-disposition', 'content-range'].map((name) => headers.get(name)),
      cookies: headers.getSetCookie().map((cookie) => cookie.split('=')[0]),
      body: text.length > 5000 ? digest(text) : text,
    }
  );
}

/** One client for each mode, so that classic derives its keys once. */
let app;
const { url } = await startServer((req, res) => app(req, res));
const baseUrl = `${url}/api`;
const plainFetch = (path, init) => fetch(baseUrl + path, init);
const clients = Object.fromEntries(
  Object.entries(MODES).map(([mode, [, options]]) => [mode, createFetch({ baseUrl, ...options })]),
);

describe.each([
  [4, express4],
  [5, express5],
])('Express %i', (_version, express) => {
  const build = async (order, ours) =>
    express()
      .set('env', 'test')
      .use('/api', await order(express, ours), routes(express));

  describe.each(Object.keys(MODES))('%s', (mode) => {
    const [ours] = MODES[mode];

    test.each(Object.entries(ORDERS))(
      '%s',
      async (orderName, order) => {
        const plainApp = await build(order, (_req, _res, next) => next());
        const encryptedApp = await build(order, ours);
        for (const [name, call] of Object.entries(CALLS[mode])) {
          app = plainApp;
          let expected = await outcome(plainFetch, call);
          const isForParser =
            (call[1]?.body || name === 'a stream') &&
            !['multipart', 'bytes with no type', 'XML'].includes(name);
          if (orderName === 'parsers before it' && isForParser) expected = 'EncryptionMisplaced';
          if (mode === 'classic' && name in OTHER_CALLS) expected = 'UnsupportedPayload';

          app = encryptedApp;
          const actual = await outcome(clients[mode], call).catch((error) => error.code ?? error);
          expect({ [name]: actual }).toEqual({ [name]: expected });
        }
      },
      60_000,
    );

    test('a session lasts from one call to the next', async () => {
      app = express().use('/api', others(), ours, (req, res) =>
        res.json((req.session.n = (req.session.n ?? 0) + 1)),
      );
      const [cookie] = (await clients[mode]('/')).headers.getSetCookie();
      const again = await clients[mode]('/', { headers: { cookie: cookie.split(';')[0] } });
      expect(await again.json()).toBe(2);
    });

    test('a file that shrinks while it is sent fails, as in plaintext', async () => {
      const file = join(folder, 'shrinking.json');
      function sendShrinking(_req, res) {
        writeFileSync(file, LARGE);
        const { setHeader } = res;
        res.setHeader = (name, value) => {
          if (name === 'Content-Length') truncateSync(file, 70_000);
          return setHeader.call(res, name, value);
        };
        res.set('Connection', 'close').sendFile(file);
      }
      const read = async (call) => (await call('/')).text();
      app = express().use(sendShrinking);
      await expect(read(plainFetch)).rejects.toThrow('terminated');
      app = express().use('/api', ours, sendShrinking);
      await expect(read(clients[mode])).rejects.toThrow(/terminated|fetch failed|cut off/);
    });
  });
});
