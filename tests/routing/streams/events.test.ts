import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { EventSource } from 'eventsource';
import { problemDetails, serverEvent, z } from '../../../src/index.ts';
import { until } from '../../support/until.ts';
import { eventRoute, gate, readAll, startStreaming, STREAMING_MODES } from './support.ts';

describe.each(STREAMING_MODES)('%s', (mode) => {
  const start = (handler, more, options) =>
    startStreaming(mode, [eventRoute('/v1/feed', handler, more)], options);

  test('each event arrives before the next is made, though the caller accepts gzip', async () => {
    const wasRead = gate();
    const service = await start(async function* () {
      yield 'a'.repeat(2000);
      await wasRead.opened;
      yield 'line\nbreak, ünïcödé 🙂';
    });
    const events = await service.events('/v1/feed', { headers: { 'accept-encoding': 'gzip' } });
    expect((await events.next()).value.data).toHaveLength(2000);
    wasRead.open();
    expect(await readAll(events)).toEqual({ data: ['line\nbreak, ünïcödé 🙂'] });
    await service.close();
    await service.logged(({ path }) => path === '/v1/feed');
    expect(service.output()).not.toContain('endedBy');
  });

  test('an event holds only the fields of its schema', async () => {
    const events = z.object({ token: z.string().refine(async () => true) });
    const service = await start(
      async function* () {
        yield { token: 'a', secret: 1 };
        yield serverEvent({ token: 'b', secret: 2 }, { id: 7, name: 'last' });
      },
      { events },
    );
    const response = await service.fetch('/v1/feed');
    expect(response.headers.get('content-type')).toBe(
      'text/event-stream; charset=utf-8; end=marked',
    );
    expect(await response.text()).toBe(
      'data: {"token":"a"}\n\nid: 7\nevent: last\ndata: {"token":"b"}\n\n: end\n\n',
    );
  });

  test('an EventSource hears named events, and goes on after the last id that it saw', async () => {
    const service = await start(async function* ({ lastEventId = '0', res }) {
      res.write('retry: 10\n\n');
      for (const step of [1, 2]) {
        const id = Number(lastEventId) + step;
        yield serverEvent(id, { id, name: 'tick' });
      }
    });
    const source = new EventSource(`${service.url}/v1/feed`, { fetch: service.send });
    const heard = [];
    source.addEventListener('tick', ({ data }) => heard.push(data));
    await until(() => heard.length >= 6).finally(() => source.close());
    expect(heard.slice(0, 6)).toEqual(['1', '2', '3', '4', '5', '6']);
  });

  test('an error before the first event is an ordinary error answer', async () => {
    const service = await start(
      async function* ({ errors }) {
        await sleep(20);
        yield* [];
        throw errors.NoSuchFeed();
      },
      { errors: { NoSuchFeed: [404, 'No such feed'] } },
    );
    expect(await service.call('GET', '/v1/feed')).toMatchObject({
      status: 404,
      body: { name: 'NoSuchFeed' },
    });
    const { error } = await readAll(await service.events('/v1/feed'));
    expect(error).toMatchObject({ code: 'StreamFailed', status: 404 });
    expect(error.message).toContain('NoSuchFeed');
  });

  test("the App's own error handler may answer for an error before the first event", async () => {
    // eslint-disable-next-line @typescript-eslint/no-unused-vars -- Express counts the parameters.
    const own = (_error, _req, res, _next) => res.status(418).json({ own: true });
    const { call } = await start(() => Promise.reject(new Error()), {}, { middleware: [own] });
    expect(await call('GET', '/v1/feed')).toMatchObject({ status: 418, body: { own: true } });
  });

  test("an error in mid-stream reaches the caller as an error, in the App's format", async () => {
    const service = await start(
      async function* ({ errors }) {
        yield 1;
        throw errors.QuotaUsed();
      },
      { errors: { QuotaUsed: [429, 'The quota is used up'] } },
      { errorFormat: problemDetails },
    );
    const { data, error } = await readAll(await service.events('/v1/feed'));
    expect([data, error.code]).toEqual([[1], 'StreamFailed']);
    expect(JSON.parse(error.text)).toMatchObject({ status: 429, detail: 'The quota is used up' });
    expect(await service.endedBy()).toBe('error');
  });

  test.each([
    ['a throw', () => Promise.reject(new Error('hidden')), 'hidden'],
    ['an event that does not fit', () => 'hidden', 'does not fit its events schema'],
    ['an id with a line break', () => serverEvent(2, { id: '1\ndata: hidden' }), 'printable ASCII'],
    ['the name error', () => serverEvent(2, { name: 'error' }), 'rename it'],
  ])('%s ends the stream with a 500 whose cause is only logged', async (_, second, cause) => {
    const closed = gate();
    const seenByMiddleware = [];
    const service = await start(
      async function* ({ signal }) {
        try {
          yield 1;
          yield second();
          yield 3;
        } finally {
          closed.open(signal);
        }
      },
      { events: z.number() },
      { middleware: [(error, _req, _res, next) => seenByMiddleware.push(error) && next(error)] },
    );
    const { data, error } = await readAll(await service.events('/v1/feed'));
    expect([data, JSON.parse(error.text).name]).toEqual([[1], 'InternalServerError']);
    expect(error.text).not.toContain('hidden');
    expect((await service.logged(({ level }) => level === 'error')).error.message).toContain(cause);
    expect(seenByMiddleware).toHaveLength(1);
    expect((await closed.opened).aborted).toBe(true);
  });

  test('a handler may return any async iterable, and nothing else', async () => {
    const { events, call, logged } = await startStreaming(mode, [
      eventRoute('/v1/stream', async () => Readable.from([1, 2])),
      eventRoute('/v1/list', () => [1, 2]),
    ]);
    expect(await readAll(await events('/v1/stream'))).toEqual({ data: [1, 2] });
    expect((await call('GET', '/v1/list')).status).toBe(500);
    expect((await logged(({ level }) => level === 'error')).error.message).toContain(
      'needs "async *handler"',
    );
  });

  test('a stream without events is empty, a 204 stays one, and a HEAD runs no handler', async () => {
    let runs = 0;
    const service = await start(async function* ({ req, res }) {
      runs++;
      if (req.query.over) res.status(204);
      yield* [];
    });
    expect(await readAll(await service.events('/v1/feed'))).toEqual({ data: [] });
    expect((await service.fetch('/v1/feed?over=1')).status).toBe(204);
    expect((await service.fetch('/v1/feed', { method: 'HEAD' })).status).toBe(200);
    expect(runs).toBe(2);
  });
});
