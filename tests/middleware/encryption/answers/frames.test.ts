// Handlers that write events or lines to `res`, as they would in plaintext.
import { once } from 'node:events';
import { Readable } from 'node:stream';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import compression from 'compression';
import { EventSource } from 'eventsource';
import express5 from 'express';
import express4 from 'express4';
import { createProxyMiddleware } from 'http-proxy-middleware';
import { compactDecrypt } from 'jose';
import { createFetch } from '../../../../src/client/index.ts';
import { encryption } from '../../../../src/adapters/express.ts';
import { route } from '../../../../src/index.ts';
import { SECRET } from '../../../support/classic.ts';
import { MODES, startIn } from '../../../support/modes.ts';
import { newServiceKey, openChannel } from '../../../support/sealed.ts';
import { startServer } from '../../../support/service.ts';
import { until } from '../../../support/until.ts';
import { textReader, watchedFetch } from '../../../support/frames.ts';

const key = newServiceKey();
const sealed = encryption({ privateKeys: key.entry });
const EVENTS = 'text/event-stream';

/** The test itself writes the answer: `open` gives the next request's `res`, and the call's promise. */
async function start(build = (handler) => express5().use(sealed, handler), options) {
  let arrived;
  const { url } = await startServer(await build((_req, res) => arrived(res)));
  const watched = watchedFetch();
  const call = createFetch({
    baseUrl: url,
    fetch: watched,
    ...(options ?? { publicKey: key.jwk }),
  });
  async function open(init) {
    const arrival = new Promise((resolve) => (arrived = resolve));
    const answer = call('/', init);
    return { answer, res: await arrival };
  }
  return { open, watched };
}

/** Each begins an answer, and gives the function that sends one piece. */
const STYLES = {
  'events after writeHead': (res) => {
    res.writeHead(200, { 'Content-Type': EVENTS, Connection: 'keep-alive' });
    return (text) => res.write(text);
  },
  NDJSON: (res) => {
    res.type('application/x-ndjson');
    return (text) => res.write(text);
  },
  'text with flush': (res) => (text) => {
    res.write(text);
    res.flush();
  },
  'text with pauses alone': (res) => (text) => res.write(text),
  'a piped stream': (res) => {
    const source = new Readable({ read() {} });
    source.pipe(res.type(EVENTS));
    return (text) => source.push(text);
  },
};

const ORDERS = {
  alone: (express, handler) => express().use(sealed, handler),
  'after compression': (express, handler) => express().use(compression(), sealed, handler),
  'before compression': (express, handler) => express().use(sealed, compression(), handler),
  async 'before a proxy'(express, handler) {
    const upstream = await startServer(
      express().use(compression({ filter: () => false }), handler),
    );
    return express().use(sealed, createProxyMiddleware({ target: upstream.url }));
  },
};

describe.each([
  [4, express4],
  [5, express5],
])('Express %i', (_version, express) => {
  describe.each(Object.entries(ORDERS))('%s', (_order, order) => {
    test.each(Object.entries(STYLES))(
      '%s: each piece arrives before the next',
      async (_, begin) => {
        const { open, watched } = await start((handler) => order(express, handler));
        const { answer, res } = await open();
        const send = begin(res);
        send('data: tea ☕\n\n');
        const reader = textReader(await answer);
        expect(await reader.next()).toBe('data: tea ☕\n\n');
        send('data: milk\n\n');
        expect(await reader.next()).toBe('data: milk\n\n');
        res.end('bye');
        expect(await reader.rest()).toBe('bye');
        expect(watched.form()).toBe('frames');
      },
    );
  });
});

test("a route's handler can write and flush", async () => {
  let res;
  const handler = (context) => {
    ({ res } = context);
    res.type('text').write('one');
    res.flush();
    return res;
  };
  const lines = route({
    method: 'get',
    path: '/',
    summary: 'x',
    contentType: 'text/plain',
    handler,
  });
  const { url } = await startIn('sealed', [lines]);
  const reader = textReader(await createFetch({ baseUrl: url, ...MODES.sealed.client })('/'));
  expect(await reader.next()).toBe('one');
  res.end('two');
  expect(await reader.rest()).toBe('two');
});

describe('an answer in frames', () => {
  test('has its status and headers as soon as they are flushed', async () => {
    const { answer, res } = await (await start()).open();
    res.status(404).type(EVENTS).set('Link', '</next>').flushHeaders();
    const { status, headers } = await answer;
    expect([status, headers.get('content-type'), headers.get('link')]).toEqual([
      404,
      `${EVENTS}; charset=utf-8`,
      '</next>',
    ]);
  });

  test('to HEAD ends with its flushed headers', async () => {
    const { answer, res } = await (await start()).open({ method: 'HEAD' });
    res.type(EVENTS).flushHeaders();
    expect((await answer).headers.get('content-type')).toContain(EVENTS);
  });

  test('carries any bytes, in writes of any size', async () => {
    const { answer, res } = await (await start()).open();
    const sizes = [1, 126, 127, 128, 16_382, 16_383, 16_384, 32_766, 100_000];
    const pieces = sizes.flatMap((size) => [0, 1, 2].map((byte) => Buffer.alloc(size, byte)));
    res.type(EVENTS).flushHeaders();
    const reading = (await answer).arrayBuffer();
    for (const piece of pieces) await new Promise((done) => res.write(piece, done));
    res.end(pieces.at(-1));
    expect(Buffer.concat([...pieces, pieces.at(-1)]).equals(Buffer.from(await reading))).toBe(true);
  });

  test('lets a handler reuse its buffer', async () => {
    const { answer, res } = await (await start()).open();
    const buffer = Buffer.from('a');
    res.type(EVENTS).write(buffer);
    res.end(buffer.fill('b'));
    expect(await (await answer).text()).toBe('ab');
  });

  test('holds a handler back until its caller reads', async () => {
    const { answer, res } = await (await start()).open();
    const line = `${'x'.repeat(999)}\n`;
    const total = 64_000;
    let written = 0;
    const lines = Readable.from(
      (function* () {
        for (; written < total; written++) yield line;
      })(),
    );
    lines.pipe(res.type('application/x-ndjson'));
    const { body } = await answer;
    await until(async () => written === (await sleep(100, written)));
    expect(written).toBeLessThan(total / 2);
    expect(res.writableLength).toBeLessThan(200_000);

    let bytes = 0;
    for await (const piece of body) bytes += piece.length;
    expect(bytes).toBe(total * line.length);
  });

  test.each(['cancel', 'abort'])('closes for the handler on a %s', async (how) => {
    const abort = new AbortController();
    const { answer, res } = await (await start()).open({ signal: abort.signal });
    res.type(EVENTS).flushHeaders();
    const reader = (await answer).body.getReader();
    const reading = reader.read().catch((error) => error.name);
    const closed = once(res, 'close');
    await nextTurn();
    if (how === 'abort') abort.abort();
    else await reader.cancel();
    await closed;
    expect(await reading).toEqual(how === 'abort' ? 'AbortError' : { done: true });
    expect(res.write('late')).toBe(false);
  });

  test('fails for its caller when the handler breaks it off', async () => {
    const { answer, res } = await (await start()).open();
    res.type(EVENTS).write('one');
    const reader = textReader(await answer);
    expect(await reader.next()).toBe('one');
    res.destroy();
    await expect(reader.rest()).rejects.toThrow('terminated');
  });
});

test('a proxy sees an event stream in which short pieces all have one size', async () => {
  const app = express5().use(sealed, async (_req, res) => {
    res.type('application/x-ndjson');
    for (const size of [1, 60, 127, 128])
      await new Promise((done) => res.write('x'.repeat(size), done));
    res.end();
  });
  const channel = await openChannel((await startServer(app)).url, key.jwk);
  const { headers, text, plaintext } = await channel.call('GET', '/', {
    claims: { accepts: ['frames'] },
  });
  expect(headers).toMatchObject({
    'content-type': EVENTS,
    'cache-control': 'no-store, no-transform',
  });
  const jwes = text
    .split('\n\n')
    .slice(0, -1)
    .map((event) => event.replace(/^data: /, ''));
  const frames = await Promise.all(jwes.map((jwe) => compactDecrypt(jwe, plaintext)));
  expect(frames.map((frame) => [frame.protectedHeader.seq, frame.plaintext.length])).toEqual([
    [0, 128],
    [1, 128],
    [2, 128],
    [3, 256],
    [4, 128],
  ]);
});

describe('a body in pieces that is not read as it comes', () => {
  test.each([
    ['has a length', 'stream', (res) => res.set('Content-Length', '100001').flushHeaders(), 1],
    ['fills a chunk at once', 'stream', () => undefined, 20_000],
    ['is large at once', 'stream', () => undefined, 300_000],
    ['is large at once and flushed', 'frames', (res) => process.nextTick(res.flush), 20_000],
  ])('%s: %s', async (_name, form, prepare, size) => {
    const { open, watched } = await start();
    const { answer, res } = await open();
    prepare(res);
    res.write(Buffer.alloc(size));
    const response = await answer;
    res.end(Buffer.alloc(100_000));
    expect((await response.arrayBuffer()).byteLength).toBe(size + 100_000);
    expect(watched.form()).toBe(form);
  });

  test('is sent whole if it ends at once', async () => {
    const { answer, res } = await (await start()).open();
    res.write('a');
    res.end('b');
    const response = await answer;
    expect([response.headers.get('content-length'), await response.text()]).toEqual(['2', 'ab']);
  });
});

test('the eventsource package reconnects, and goes on after the last event that it saw', async () => {
  const app = express5().use(sealed, (req, res) => {
    const id = Number(req.get('last-event-id') ?? 0) + 1;
    res.type(EVENTS).write(`retry: 5\nid: ${id}\ndata: event ${id}\n\n`, () => {
      // Each way in which a stream can stop.
      if (id === 1) res.end();
      if (id === 2) void until(() => seen.length === 2).then(() => res.destroy());
    });
  });
  const { url } = await startServer(app);
  const seen = [];
  const source = new EventSource(url, { fetch: createFetch({ baseUrl: url, publicKey: key.jwk }) });
  source.onmessage = ({ data }) => seen.push(data);
  await until(() => seen.length === 3).finally(() => source.close());
  expect(seen).toEqual(['event 1', 'event 2', 'event 3']);
});

describe('where frames cannot be sent', () => {
  const classic = encryption({ secret: SECRET, salt: 'fixed' });

  test.each([
    [EVENTS, (res) => res.flushHeaders()],
    [EVENTS, (res) => res.write('data: 1\n\n')],
    ['application/x-ndjson', (res) => res.write('1\n')],
  ])('classic says at once that it cannot stream %s (%#)', async (type, begin) => {
    const { open } = await start((handler) => express5().use(classic, handler), { secret: SECRET });
    const { answer, res } = await open();
    begin(res.type(type));
    expect(await (await answer).json()).toMatchObject({
      name: 'UnsupportedPayload',
      message: expect.stringContaining('Classic encryption cannot stream'),
    });
  });

  test('a client that does not accept them is told so', async () => {
    const app = express5().use(sealed, (_req, res) => res.type(EVENTS).flushHeaders());
    const channel = await openChannel((await startServer(app)).url, key.jwk);
    const { status, json } = await channel.call('GET', '/');
    expect([status, json.message]).toEqual([500, expect.stringContaining('does not accept')]);
  });
});
