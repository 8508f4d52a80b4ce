import { createHash, randomBytes } from 'node:crypto';
import { Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { route, z } from '../../../src/index.ts';
import { onCleanup } from '../../support/cleanup.ts';
import { beginPost, join, rawSession } from '../../support/raw-tunnel.ts';
import { until } from '../../support/until.ts';
import { openSocket } from '../../support/wire.ts';
import { feed, gate, outcome, readAll, startStreaming, STREAMING_MODES } from './support.ts';

const PIECE = Buffer.alloc(40_000);
const OCTETS = 'application/octet-stream';
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const countBytes = async ({ upload }) => (await buffer(upload)).length;

/** Shutdown waits for a write's handler, so one that hangs does so only until then. */
const hang = () => new Promise((resolve) => onCleanup(resolve));

afterEach(() => jest.restoreAllMocks());

/** Gives a function that counts the timers of `ms` that have been set from now on, and not cleared. */
function watchTimers(ms) {
  const [set, clear] = ['setTimeout', 'clearTimeout'].map((name) => jest.spyOn(globalThis, name));
  const isCleared = (timer) => clear.mock.calls.some(([cleared]) => cleared === timer);
  return () =>
    set.mock.results.filter(
      ({ value }, call) => set.mock.calls[call][1] === ms && !isCleared(value),
    ).length;
}

async function startUploads(mode, handler, { upload, ...more } = {}, options = {}) {
  const declaration = { method: 'put', path: '/v1/file', summary: 'Takes a file', handler };
  const limits = { contentType: OCTETS, limit: '100mb', ...upload };
  const service = await startStreaming(
    mode,
    [route({ ...declaration, upload: limits, response: z.any(), ...more })],
    options,
  );
  const request = (init, type = OCTETS) => ({
    method: 'PUT',
    ...init,
    headers: { 'content-type': type, ...init.headers },
  });
  return {
    ...service,
    request,
    put: (...args) => outcome(service.fetch('/v1/file', request(...args))),
  };
}

describe.each(STREAMING_MODES)('%s', (mode) => {
  const start = (...args) => startUploads(mode, ...args);

  test.each([0, 1, 5_000_000])('%i bytes arrive whole, also behind middleware', async (size) => {
    const later = (_req, _res, next) => void setTimeout(next, 10);
    const { put } = await start(
      async ({ upload }) => sha256(await buffer(upload)),
      { use: [later] },
      { middleware: [later] },
    );
    const body = randomBytes(size);
    expect(await put({ body })).toEqual({ status: 200, body: sha256(body) });
  });

  test('the handler reads the first piece before the last is sent, and may answer with events', async () => {
    const { events, request } = await start(
      async function* ({ upload }) {
        for await (const piece of upload) yield piece.length;
      },
      { response: undefined, events: z.int() },
    );
    const source = feed();
    source.send(PIECE);
    const progress = await events('/v1/file', request(source.init));
    const first = (await progress.next()).value.data;
    source.send(PIECE);
    source.end();
    const { data, error } = await readAll(progress);
    expect([data.reduce((sum, each) => sum + each, first), error]).toEqual([80_000, undefined]);
  });

  test('a handler that does not read holds the sender back', async () => {
    const mayRead = gate();
    let socket;
    const { put } = await start(
      async (context) => {
        socket = context.req.socket;
        await mayRead.opened;
        return countBytes(context);
      },
      { upload: { idleTimeoutMs: 100 } },
    );
    const answer = put({ body: Buffer.alloc(20e6) });
    await until(() => socket?.isPaused());
    await sleep(300);
    expect(socket.bytesRead).toBeLessThan(1e6);
    mayRead.open();
    expect(await answer).toEqual({ status: 200, body: 20e6 });
  });

  test('a wrong type, an encoding or a size that is known to be too large runs no handler', async () => {
    const upload = { contentType: ['image/*', 'application/pdf'], limit: '2mb' };
    let runs = 0;
    const { put } = await start((context) => ++runs && countBytes(context), { upload });
    expect(await put({ body: 'a' }, 'text/plain')).toMatchObject({
      status: 415,
      body: { message: 'Content-Type must be image/* or application/pdf' },
    });
    const gzip = { 'content-encoding': 'gzip' };
    expect((await put({ body: 'a', headers: gzip }, 'image/png')).status).toBe(415);
    expect(await put({ body: Buffer.alloc(2 ** 21 + 1) }, 'image/png')).toMatchObject({
      status: 413,
      body: { message: 'The body is larger than 2097152 bytes' },
    });
    expect(runs).toBe(0);
    expect((await put({ body: Buffer.alloc(2 ** 21) }, 'Image/PNG; a=b')).body).toBe(2 ** 21);
  });

  test('a stream that passes the limit is refused at once, though the handler hides the error', async () => {
    const [begun, failure] = [gate(), gate()];
    const { put } = await start(
      (context) => {
        begun.open();
        return countBytes(context).catch((error) => failure.open(error) ?? 'fine');
      },
      { upload: { limit: 50_000 } },
    );
    const source = feed();
    source.send(PIECE);
    const answer = put(source.init);
    // If the excess came with the request's head, no handler would run at all.
    await begun.opened;
    for (const piece of [PIECE, PIECE]) source.send(piece);
    expect((await answer).status).toBe(413);
    expect((await failure.opened).status).toBe(413);
  });

  test('a refused upload keeps no deadline, though its handler never ends', async () => {
    const timeoutMs = 54_321;
    const countTimers = watchTimers(timeoutMs);
    const begun = gate();
    const waitForEnd = ({ upload }) =>
      Promise.race([hang(), new Promise((end) => begun.open(upload.resume().on('end', end)))]);
    const { put } = await start(waitForEnd, { timeoutMs, upload: { limit: 50_000 } });
    const source = feed();
    source.send(PIECE);
    const answer = put(source.init);
    await begun.opened;
    expect(countTimers()).toBe(1);
    for (const piece of [PIECE, PIECE]) source.send(piece);
    expect((await answer).status).toBe(413);
    expect(countTimers()).toBe(0);
  });

  test('an upload that is cut never ends, even for a bare pipe', async () => {
    const [begun, closed] = [gate(), gate()];
    const file = new Writable({ write: (_piece, _encoding, done) => done(begun.open()) });
    const service = await start(({ upload, signal }) => {
      upload.on('close', () => closed.open({ upload, signal })).pipe(file);
      return Promise.race([hang(), new Promise((resolve) => file.on('finish', resolve))]);
    });
    const source = feed();
    source.send(PIECE);
    const answer = service.put(source.init);
    await begun.opened;
    source.fail();
    await expect(answer).rejects.toThrow();
    const { upload, signal } = await closed.opened;
    expect([upload.readableEnded, file.writableEnded, signal.aborted]).toEqual([
      false,
      false,
      true,
    ]);
    // Node answers 400 if the sender only closes its own half of the connection.
    expect([400, 499]).toContain((await service.logged(({ method }) => method === 'PUT')).status);
    expect(service.output()).not.toContain('"level":"error"');
  });

  test("a steady sender outlasts the request's deadline, Node's too, and an idle one gets 408", async () => {
    const env = { REQUEST_TIMEOUT_MS: '200', HEADERS_TIMEOUT_MS: '200' };
    const { put, output } = await start(countBytes, { upload: { idleTimeoutMs: 1500 } }, { env });
    const [steady, idle] = [feed(), feed()];
    idle.send(PIECE);
    steady.send(PIECE);
    const answers = [put(steady.init), put(idle.init)];
    for (let sent = 1; sent < 7; sent++) steady.send(await sleep(400, PIECE));
    steady.end();
    expect(await Promise.all(answers)).toMatchObject([
      { status: 200, body: 7 * PIECE.length },
      { status: 408, body: { message: 'Nothing of the body arrived in 1500 ms' } },
    ]);
    expect(output()).not.toContain('"level":"error"');
  });

  test.each([
    ['before it reads', hang],
    ['after the last piece', (context) => countBytes(context).then(hang)],
  ])('a handler that hangs %s gets its 503', async (_, handler) => {
    const { put } = await start(handler, { timeoutMs: 200 });
    expect((await put({ body: Buffer.alloc(2e6) })).body.name).toBe('HandlerTimeout');
  });

  test('a handler whose disk fails in the middle answers with its own error', async () => {
    const full = () => new Writable({ write: (_piece, _encoding, done) => done(new Error()) });
    const { put } = await start(
      ({ upload, errors }) =>
        pipeline(upload, full()).catch(() => Promise.reject(errors.DiskFull())),
      { errors: { DiskFull: [507, 'The disk is full'] } },
    );
    expect((await put({ body: Buffer.alloc(10e6) })).body.name).toBe('DiskFull');
  });
});

test.each([
  ['is damaged', 400, (outgoing, last) => outgoing.end(last.fill(0, 9, 19))],
  ['loses its sender', 499, (outgoing) => outgoing.socket.resetAndDestroy()],
])('a sealed upload that %s is logged as %i', async (_what, status, spoil) => {
  const begun = gate();
  const { url, logged } = await startUploads('sealed', (context) =>
    countBytes(context, begun.open()),
  );
  const { seal, headFor } = await rawSession(url);
  const head = headFor({ method: 'PUT', target: '/v1/file', headers: [['content-type', OCTETS]] });
  const { parts, open } = seal(head, [PIECE, PIECE]);
  const { outgoing, answered } = beginPost(url);
  outgoing.write(join(...parts.slice(0, -1)));
  await begun.opened;
  spoil(outgoing, parts.at(-1));
  const told =
    status === 499
      ? await answered.catch(() => ({}))
      : { requestId: open(await answered).json.requestId };
  expect(await logged(({ method }) => method === 'PUT')).toMatchObject({ status, ...told });
});

describe('on a bare socket', () => {
  const head = (length) =>
    `PUT /v1/file HTTP/1.1\r\nHost: a\r\nContent-Type: ${OCTETS}\r\nContent-Length: ${length}\r\n\r\n`;

  test('a sender that hangs up half way gets 400, and the handler an error', async () => {
    const [begun, failure] = [gate(), gate()];
    const { port } = await startUploads('plain', (context) => {
      begun.open();
      return countBytes(context).catch(failure.open);
    });
    const connection = await openSocket(port, `${head(10)}12345`);
    await begun.opened;
    connection.socket.end();
    expect(await connection.closed).toMatch(/^HTTP\/1.1 400/);
    expect((await failure.opened).message).toBe('The body was cut off');
  });

  test('after an early answer the connection goes on if the body ends, and closes if it does not', async () => {
    const { port } = await startUploads('plain', () => 'early');
    const [ending, endless] = await Promise.all(
      [1e6, 1e7].map((length) => openSocket(port, head(length))),
    );
    for (const connection of [ending, endless]) {
      await until(() => connection.received.includes('"early"'));
      connection.socket.write(Buffer.alloc(1e6));
    }
    await endless.closed;
    ending.socket.write(head(0));
    await until(() => ending.received.match(/"early"/g).length === 2);
  });
});
