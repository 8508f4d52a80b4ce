// How long an event stream stays open, and what happens when either side goes.
import { EventEmitter, on, once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { route } from '../../../src/index.ts';
import { connectionOf } from '../../../src/middleware/sealed-call.ts';
import { until } from '../../support/until.ts';
import { eventRoute, gate, readAll, startStreaming, STREAMING_MODES } from './support.ts';

const forever = (signal) => sleep(60_000, undefined, { signal });

/** A route that writes its events to `res` itself. */
const handWritten = (write) =>
  route({
    method: 'get',
    path: '/v1/feed',
    summary: 'Writes events by hand',
    contentType: 'text/event-stream',
    handler({ res }) {
      res.type('text/event-stream');
      write(res);
      return res;
    },
  });

describe.each(STREAMING_MODES)('%s', (mode) => {
  const start = (handler, more, options) =>
    startStreaming(mode, [eventRoute('/v1/feed', handler, more)], options);

  test('a quiet stream gets heartbeats, and outlasts the deadlines of the request and the socket', async () => {
    const service = await start(
      async function* ({ req }) {
        await sleep(300);
        // In place of the usual 35 seconds.
        connectionOf(req).setTimeout(20);
        await sleep(300);
        yield 'late';
      },
      { heartbeatMs: 100, timeoutMs: 50 },
    );
    expect(await (await service.fetch('/v1/feed')).text()).toMatch(/^(:\n\n)+data: "late"\n\n/);
  });

  test('flushHeaders opens a stream before its first event', async () => {
    const isOpen = gate();
    const service = await start(async function* ({ res }) {
      res.flushHeaders();
      yield await isOpen.opened;
    });
    const events = await service.events('/v1/feed');
    isOpen.open('first');
    expect(await readAll(events)).toEqual({ data: ['first'] });
  });

  test('a caller who leaves aborts the signal and closes the generator', async () => {
    const closed = gate();
    const service = await start(async function* ({ signal }) {
      try {
        yield 1;
        await forever(signal);
      } finally {
        closed.open(signal.aborted);
      }
    });
    for await (const event of await service.events('/v1/feed')) if (event.data === 1) break;
    expect(await closed.opened).toBe(true);
    expect(await service.endedBy()).toBe('disconnect');
    expect(service.output()).not.toContain('"level":"error"');
  });

  test('an iterator that knows nothing of the signal is closed too', async () => {
    const news = new EventEmitter();
    const service = await start(() => on(news, 'item'), { heartbeatMs: 20 });
    const leave = new AbortController();
    await service.fetch('/v1/feed', { signal: leave.signal });
    expect(news.listenerCount('item')).toBe(1);
    leave.abort();
    await until(() => news.listenerCount('item') === 0);
  });

  /** A stream without end, once it has filled every buffer on the way to a caller who does not read. */
  async function backedUp(env) {
    const stream = { closed: gate(), made: 0 };
    async function* flood({ req }) {
      stream.socket = connectionOf(req);
      try {
        for (; ; stream.made++) yield 'x'.repeat(10_000);
      } finally {
        stream.closed.open();
      }
    }
    const service = await start(flood, {}, { env });
    const response = await service.fetch('/v1/feed');
    await until(
      async () =>
        (await sleep(200, stream.made)) === stream.made && stream.socket.writableLength > 0,
    );
    return { service, response, stream };
  }

  test('a caller who does not read holds the generator back, and is cut in the end', async () => {
    const { service, response, stream } = await backedUp({ REQUEST_TIMEOUT_MS: '50' });
    // What the kernel's buffers hold.
    expect(stream.made * 10_000).toBeLessThan(30e6);
    expect(stream.socket.writableLength).toBeLessThan(200_000);

    stream.socket.setTimeout(50);
    await stream.closed.opened;
    expect(await service.endedBy()).toBe('stall');
    await expect(response.text()).rejects.toThrow();
  });

  test('a slow reader, whose progress the kernel hides, outlasts the deadline of a request', async () => {
    const { response, stream } = await backedUp();
    await once(stream.socket.setTimeout(20), 'timeout');
    // Ten events of 500 bytes a second free a third of the kernel's 4 MiB in 280 s.
    expect(stream.socket.timeout).toBeGreaterThan(280_000);

    const madeByThen = stream.made;
    for await (const piece of response.body) if (piece && stream.made > madeByThen) break;
    expect(stream.made).toBeGreaterThan(madeByThen);
  });

  test('a shutdown ends streams with an error, and lets handlers clean up before onClose', async () => {
    const order = [];
    const service = await start(
      async function* ({ req, signal }) {
        order.push('started');
        try {
          if (req.query.begun) yield 1;
          await forever(signal);
        } finally {
          order.push(await sleep(50, 'cleaned up'));
        }
      },
      {},
      { onClose: () => order.push('closed') },
    );
    const begun = await service.events('/v1/feed?begun=1');
    const waiting = service.events('/v1/feed');
    await until(() => order.length === 2);
    await service.close();

    for (const events of [begun, await waiting]) {
      const { error } = await readAll(events);
      // An EventSource reconnects only after a 200.
      expect([error.status, JSON.parse(error.text).name]).toEqual([200, 'ShuttingDown']);
    }
    expect(order.slice(2)).toEqual(['cleaned up', 'cleaned up', 'closed']);
    expect(await service.endedBy()).toBe('shutdown');
    expect(service.output()).not.toContain('"level":"error"');
  });

  test('neither a deaf handler nor a caller who does not read holds a shutdown up', async () => {
    const service = await start(async function* () {
      yield 'x'.repeat(30e6);
      await new Promise(() => {});
    });
    const response = await service.fetch('/v1/feed');
    await service.close();
    await expect(response.text()).rejects.toThrow();
  });

  test('events that are written by hand pass gzip and silence, and end at shutdown', async () => {
    const quiet = gate();
    const service = await startStreaming(mode, [
      handWritten((res) => {
        res.write(`data: "${'a'.repeat(2000)}"\n\n`);
        quiet.open(once(connectionOf(res.req).setTimeout(20), 'timeout').then(() => res));
      }),
    ]);
    const events = await service.events('/v1/feed', { headers: { 'accept-encoding': 'gzip' } });
    expect((await events.next()).value.data).toHaveLength(2000);
    (await quiet.opened).write('data: 2\n\n');
    expect((await events.next()).value.data).toBe(2);

    await service.close();
    await expect(events.next()).rejects.toThrow();
    expect(await service.endedBy()).toBe('shutdown');
  });
});
