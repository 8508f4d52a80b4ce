// An existing app: its handlers, and the orders of other people's middleware around ours.
import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import compression from 'compression';
import cookieParser from 'cookie-parser';
import cors from 'cors';
import session from 'express-session';
import helmet from 'helmet';
import { createProxyMiddleware } from 'http-proxy-middleware';
import morgan from 'morgan';
import multer from 'multer';
import { SECRET } from './classic.ts';
import { scratchDirectory } from './cleanup.ts';
import { startServer } from './service.ts';

export const LARGE = JSON.stringify({ items: Array(30_000).fill('tea') });
export const folder = scratchDirectory();
writeFileSync(join(folder, 'large.json'), LARGE);

export const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');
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

export const ANSWERS = {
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

export function routes(express) {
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
export const others = () => [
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
export const ORDERS = {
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
