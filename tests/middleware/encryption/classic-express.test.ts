// Classic encryption in an existing app, whose handlers use Node's response in every way.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import compression from 'compression';
import express5 from 'express';
import express4 from 'express4';
import { encryption } from '../../../src/adapters/express.ts';
import { createFetch } from '../../../src/client/index.ts';
import { SECRET } from '../../support/classic.ts';
import { scratchDirectory } from '../../support/cleanup.ts';
import { startServer } from '../../support/service.ts';
import { startProxy } from '../../support/wire.ts';

const VALUE = { note: 'confidential '.repeat(3000) };
const TEXT = JSON.stringify(VALUE);
const FILE = join(scratchDirectory(), 'value.json');
writeFileSync(FILE, TEXT);
const JSON_TYPE = { 'Content-Type': 'application/json' };
const POST = { method: 'POST', headers: JSON_TYPE, body: TEXT };

const ANSWERS = {
  json: (res) => res.json(VALUE),
  send: (res) => res.type('json').send(Buffer.from(TEXT)),
  end: (res) => res.type('json').end(Buffer.from(TEXT).toString('hex'), 'hex'),
  writeHead: (res) => res.writeHead(200, JSON_TYPE).end(TEXT),
  'writeHead with null': (res) => res.set(JSON_TYPE).writeHead(200, null).end(TEXT),
  'writeHead with no message': (res) => res.writeHead(200, undefined, JSON_TYPE).end(TEXT),
  'its own framing': (res) =>
    res.writeHead(200, { ...JSON_TYPE, 'Transfer-Encoding': 'chunked' }).end(TEXT),
  'a status as text': (res) => Object.assign(res.set(JSON_TYPE), { statusCode: '200' }).end(TEXT),
  write(res) {
    res.type('json').flushHeaders();
    res.write(TEXT.slice(0, 9), () => res.end(TEXT.slice(9)));
  },
  sendFile: (res) => res.sendFile(FILE),
  pipe: (res) => Readable.from(TEXT.match(/.{1,1000}/g)).pipe(res.type('json')),
};

const options = { secret: SECRET, salt: 'fixed' };
const classic = encryption(options);
const lenient = encryption({ ...options, requireEncryption: false });
const otherSecret = encryption({ ...options, secret: `${SECRET}-2` });
const echo = (req, res) => res.json(req.body);

/** One client for all, so that it derives its keys once. */
let app;
const proxy = await startProxy((await startServer((req, res) => app(req, res))).url);
const call = createFetch({ baseUrl: proxy.url, secret: SECRET });
const recording = () => [...proxy.requests, ...proxy.answers].map(({ body }) => body).join();
const json = async (pending) => (await pending).json();

describe.each([
  [4, express4],
  [5, express5],
])('Express %i', (_version, express) => {
  const mount = (...steps) => (app = express().set('env', 'test').use(steps));
  function answerOf(answer) {
    mount(compression(), classic, (_req, res, next) => answer(res, next));
    return call('/');
  }

  test.each(Object.keys(ANSWERS))('an answer by %s is encrypted', async (name) => {
    const response = await answerOf(ANSWERS[name]);
    expect([response.status, await response.json()]).toEqual([200, VALUE]);
    expect(response.headers.has('etag')).toBe(false);
    expect(recording()).not.toContain('confidential');
  });

  test.each([
    [500, () => JSON.parse('confidential')],
    [500, (res) => res.status(undefined).json([])],
    [404, (_res, next) => next()],
    [302, (res) => res.redirect('/a')],
  ])('a %i keeps its status, and shows nothing (%#)', async (status, answer) => {
    mount(classic, (_req, res, next) => answer(res, next));
    expect((await call('/', { redirect: 'manual' })).status).toBe(status);
    expect(recording()).not.toMatch(/confidential|Cannot GET|Redirecting/);
  });

  test.each([
    ['an error', (_res, next) => next(new Error())],
    ['another status', (res) => res.status(500).json({})],
    ['another length', (res) => res.json({})],
  ])('half an answer does not pass for a whole one after %s', async (_what, finish) => {
    const answer = answerOf((res, next) => {
      res.type('json').set('Content-Length', 100).write('["half",');
      finish(res, next);
    });
    await expect(answer).rejects.toThrow('fetch failed');
  });

  test('what is not JSON is refused, also to a plain request', async () => {
    const answer = answerOf((res) => res.send('<p>confidential</p>'));
    expect((await json(answer)).name).toBe('UnsupportedPayload');
    await (await fetch(proxy.url)).text();
    expect(recording()).not.toContain('confidential');
  });

  test.each([
    ['text/event-stream', (res) => res.flushHeaders()],
    ['text/event-stream', (res) => res.write('data: 1\n\n')],
    ['application/x-ndjson', (res) => res.write('1\n')],
  ])('it says at once that it cannot stream %s (%#)', async (type, begin) => {
    const { message } = await json(answerOf((res) => begin(res.type(type))));
    expect(message).toContain('Classic encryption cannot stream');
  });

  test('a writer whose answer was refused is told to stop', async () => {
    let writes = 0;
    mount(classic, (_req, res) => {
      res.set('Content-Encoding', 'gzip');
      while (++writes < 1000 && res.write('1'));
    });
    expect([(await call('/')).status, writes]).toEqual([500, 1]);
  });

  test('dropped headers leave nothing behind', async () => {
    mount(classic, (req, res) => res.json([req.headers, req.headersDistinct, req.rawHeaders]));
    const response = await call('/', { headers: { range: 'bytes=1-', 'x-own': 'kept' } });
    const text = await response.text();
    expect(text).toContain('kept');
    expect(text).not.toMatch(/accept-encoding|range|x-encrypted/i);
  });

  test('an earlier end may write a copy of the envelope, but a handler nothing after it', async () => {
    function endLater(_req, res, next) {
      const { end } = res;
      res.end = (chunk) => setImmediate(() => res.write(`${chunk}`, () => end.call(res)));
      next();
    }
    mount(endLater, classic, (_req, res) => {
      res.json(VALUE);
      for (const late of ['A', 'confidential']) res.write(late);
    });
    expect(await json(call('/'))).toEqual(VALUE);
  });

  test("the app's own parser gets the body, and a plain one is refused", async () => {
    mount(classic, express.json(), echo);
    expect(await json(call('/', POST))).toEqual(VALUE);
    const plain = fetch(proxy.url, { ...POST, body: '{}' });
    expect((await json(plain)).name).toBe('EncryptionRequired');
  });

  test('bodyLimit counts the decrypted bytes', async () => {
    mount(encryption({ ...options, bodyLimit: TEXT.length }), express.json(), echo);
    expect((await call('/', POST)).status).toBe(200);
    expect((await call('/', { ...POST, body: `${TEXT} ` })).status).toBe(413);
  });

  test('an earlier parser is found from a mounted app, or from inside a function', async () => {
    for (const inner of [express().use(classic), (...given) => classic(...given)]) {
      app = express().use(express.json()).use(inner).use(echo);
      expect((await json(call('/', POST))).message).toContain('before any body parser');
    }
  });

  test('a second one needs the same secret, and still requires encryption', async () => {
    mount(lenient, classic, express.json(), echo);
    expect(await json(call('/', POST))).toEqual(VALUE);
    expect((await fetch(proxy.url, { ...POST, body: '{}' })).status).toBe(400);
    mount(classic, otherSecret, echo);
    expect((await json(call('/'))).name).toBe('EncryptionMisplaced');
  });
});
