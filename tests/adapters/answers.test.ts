// Answers whose timing or framing matters, through every way in.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { describe, expect, test } from '@jest/globals';
import compression from 'compression';
import { EventSource } from 'eventsource';
import express from 'express';
import { createProxyMiddleware } from 'http-proxy-middleware';
import { createFetch } from '../../src/client/index.ts';
import { scratchDirectory } from '../support/cleanup.ts';
import { beginPost, join as joinBytes, rawSession } from '../support/raw-tunnel.ts';
import { startServer } from '../support/service.ts';
import { until } from '../support/until.ts';
import { KEY, startWay, WAY_NAMES } from '../support/ways.ts';
import { startProxy } from '../support/wire.ts';

const EVENTS = 'text/event-stream';
const FILE = join(scratchDirectory(), 'file.txt');
writeFileSync(FILE, 'a'.repeat(70_000));

/** Each begins an answer, and gives the function that sends one piece. */
const STYLES = {
  events(res) {
    res.writeHead(200, { 'Content-Type': EVENTS, Connection: 'keep-alive' });
    return (text) => res.write(text);
  },
  'plain text': (res) => (text) => (res.headersSent ? res : res.type('text')).write(text),
  'text with a length'(res) {
    res.set('Content-Length', 17_009);
    return (text) => res.write(text);
  },
  'a piped stream'(res) {
    const source = new Readable({ read() {} });
    source.pipe(res);
    return (text) => source.push(text);
  },
};

/** Gives a function that reads exactly as much as the text that it is told to expect. */
function readerOf({ body }) {
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  return async function expectNext(expected) {
    let text = '';
    while (text.length < expected.length) text += (await reader.read()).value;
    expect(text).toBe(expected);
  };
}

describe.each(WAY_NAMES)('%s', (way) => {
  let handler;
  const current = (...given) => handler(...given);
  const started = startWay(way, /App|Express/.test(way) ? current : express().use(current));
  const serve = (...steps) => ((handler = express.Router().use(steps)), started);

  /** The test itself writes the answer. */
  async function open(init, ...before) {
    let arrived;
    const arrival = new Promise((resolve) => (arrived = resolve));
    const last = (_req, res) => arrived(res);
    const { api } = await serve(...(await Promise.all(before.map((make) => make(last)))), last);
    const answer = api('/', init);
    return { answer, res: await arrival };
  }

  async function expectEachPiece(begin, ...before) {
    const { answer, res } = await open({}, ...before);
    const send = begin(res);
    send('a'.repeat(17_000));
    const expectNext = readerOf(await answer);
    await expectNext('a'.repeat(17_000));
    send('second');
    await expectNext('second');
    res.end('bye');
    await expectNext('bye');
  }

  test.each(Object.entries(STYLES))(
    '%s: each piece arrives before the next is written',
    (_, begin) => expectEachPiece(begin),
  );

  test('so it does behind compression(), and behind a proxy in the app', async () => {
    const proxyTo = async (last) =>
      createProxyMiddleware({ target: (await startServer(express().use(last))).url });
    await expectEachPiece(STYLES.events, () => compression());
    await expectEachPiece(STYLES.events, proxyTo);
  });

  test.each(['GET', 'POST'])(
    'the head of an answer to %s arrives once it is flushed',
    async (method) => {
      const { answer, res } = await open({ method });
      res.status(202).set('x-own', 'a').flushHeaders();
      const { status, headers } = await answer;
      res.end();
      expect([status, headers.get('x-own')]).toEqual([202, 'a']);
    },
  );

  test('a body that is cancelled closes for its handler', async () => {
    const { answer, res } = await open({ method: 'POST' });
    res.write('begun');
    await (await answer).body.cancel();
    await until(() => res.closed);
    expect(res.writableEnded).toBe(false);
  });

  test('an ETag comes back and gives a 304, and HEAD gives the length of a file', async () => {
    const { api } = await serve((_req, res) => res.set('ETag', '"v7"').sendFile(FILE));
    const { headers } = await api('/', { method: 'HEAD' });
    expect([headers.get('etag'), headers.get('content-length')]).toEqual(['"v7"', '70000']);
    expect((await api('/', { headers: { 'if-none-match': '"v7"' } })).status).toBe(304);
    expect(await (await api('/', { headers: { 'if-none-match': '"v6"' } })).text()).toHaveLength(
      70_000,
    );
  });

  test('bytes beyond its length reach no caller', async () => {
    const extra = 'HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nmilk';
    const { api } = await serve((_req, res) => res.set('Content-Length', 3).end(`tea${extra}`));
    for (const method of ['GET', 'GET', 'POST'])
      expect(await (await api('/', { method })).text()).toBe('tea');
  });

  test('a head of more than 32 KiB is an error, and never a part of one', async () => {
    const { url } = await serve((_req, res) => res.set('x-own', 'a'.repeat(40_000)).end());
    const { status, verdict } = await (await rawSession(url)).call({ method: 'POST' });
    expect([status, verdict]).toEqual([way === 'gateway' ? 502 : 500, 'in-doubt']);
  });

  test('eventsource reconnects, and goes on after the last event that it saw', async () => {
    const seen = [];
    const { url, api } = await serve((req, res) => {
      const id = Number(req.get('last-event-id') ?? 0) + 1;
      res.type(EVENTS).write(`retry: 5\nid: ${id}\ndata: event ${id}\n\n`);
      // Each way in which a stream can stop.
      if (id === 1) res.end();
      if (id === 2) void until(() => seen.length === 2).then(() => res.destroy());
    });
    const source = new EventSource(url, { fetch: api });
    source.onmessage = ({ data }) => seen.push(data);
    await until(() => seen.length === 3).finally(() => source.close());
    expect(seen).toEqual(['event 1', 'event 2', 'event 3']);
  });

  test('a tap sees nothing of a call, and a Host that it changes is not believed', async () => {
    const { url, port } = await serve((req, res) =>
      res
        .status(206)
        .cookie('c', 'hidden')
        .set('x-refresh-token', 'hidden')
        .json([req.get('host'), 'hidden']),
    );
    const tap = await startProxy(url);
    tap.handle = (sent, forward) =>
      forward({ ...sent, headers: { ...sent.headers, host: 'other.example' } });
    const response = await createFetch({ baseUrl: tap.url, publicKey: KEY.jwk })(
      '/hidden?q=hidden',
      {
        method: 'DELETE',
        headers: { 'x-api-key': 'hidden', authorization: 'hidden', cookie: 'c=hidden' },
        body: 'hidden',
      },
    );
    expect(await response.json()).toEqual([`127.0.0.1:${port}`, 'hidden']);
    expect(tap.requests.map(({ method, path }) => method + path)).toEqual([
      'POST/_sealed',
      'POST/_sealed',
    ]);
    expect(tap.answers.map(({ status }) => status)).toEqual([200, 200]);
    for (const { headers, body } of [...tap.requests, ...tap.answers])
      expect(JSON.stringify(headers) + body).not.toMatch(/hidden|DELETE|x-api-key|x-refresh/);
  });

  // A gateway's backend closes after its answer.
  if (way !== 'gateway')
    test('an app may answer first, and read a body that comes later', async () => {
      let body;
      const { url } = await serve((req, res) => {
        body = buffer(req);
        res.sendStatus(202);
      });
      const { seal, headFor } = await rawSession(url);
      const { parts, open: read } = seal(
        headFor({ method: 'POST' }),
        Array(9).fill('a'.repeat(50_000)),
      );
      const { outgoing, answered } = beginPost(url, { connection: 'keep-alive' });
      outgoing.write(joinBytes(...parts.splice(0, 2)));
      expect(read(await answered).status).toBe(202);
      outgoing.end(joinBytes(...parts));
      expect((await body).length).toBe(450_000);
    });
});
