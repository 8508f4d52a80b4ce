import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { openAsBlob, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { describe, expect, test } from '@jest/globals';
import express from 'express';
import multer from 'multer';
import { createFetch } from '../../src/client/index.ts';
import { encryption } from '../../src/adapters/express.ts';
import { route, z } from '../../src/index.ts';
import { FIXED_CLASSIC, SECRET } from '../support/classic.ts';
import { scratchDirectory } from '../support/cleanup.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer, startService } from '../support/service.ts';
import { until } from '../support/until.ts';
import { isCall, loseAnswer, recordsOf, startRelay } from '../support/relay.ts';
import { startWay, WAY_NAMES } from '../support/ways.ts';

const MIB = 1024 ** 2;
/** The most that a record holds. */
const PIECE = 65_407;
const key = newServiceKey();
const env = { ENCRYPTION_PRIVATE_KEYS: key.entry };
const data = randomBytes(2 * MIB + 5);
const hashOf = (bytes) => createHash('sha256').update(bytes).digest('hex');
const clientOf = ({ url }, options) =>
  createFetch({ baseUrl: url, publicKey: key.jwk, ...options });
const put = (body, more) => ({
  method: 'PUT',
  headers: { 'content-type': 'image/png' },
  body,
  duplex: 'half',
  ...more,
});

const seen = { bytes: 0, outcomes: [] };
const store = route({
  method: 'put',
  path: '/v1/files',
  summary: 'Hashes an upload',
  upload: { contentType: 'image/*', limit: '8mb' },
  response: z.object({ hash: z.string() }),
  async handler({ upload }) {
    const hash = createHash('sha256');
    Object.assign(seen, { bytes: 0, outcomes: [] });
    try {
      for await (const piece of upload) seen.bytes += hash.update(piece) && piece.length;
      seen.outcomes.push('whole');
    } catch ({ name }) {
      seen.outcomes.push(name);
    }
    return { hash: hash.digest('hex') };
  },
});
const service = await startService({ ...env, BODY_LIMIT: '10kb' }, [store]);

/** A stream that notes how it is used. */
function zeros(length = Infinity) {
  const source = { bytes: 0, isCancelled: false };
  source.body = new ReadableStream({
    pull: (to) =>
      source.bytes < length
        ? to.enqueue(new Uint8Array(65_536), (source.bytes += 65_536))
        : to.close(),
    cancel: () => void (source.isCancelled = true),
  });
  return source;
}

const file = join(scratchDirectory(), 'photo.png');
writeFileSync(file, data);

test.each([
  ['bytes', () => data],
  ['a Blob', () => new Blob([data])],
  ['a file', () => openAsBlob(file)],
  ['a web stream', () => new Blob([data]).stream()],
  ['a Node stream', () => Readable.from([data.subarray(0, 7), data.subarray(7)])],
])('%s arrives, in records that a proxy cannot read', async (_name, body) => {
  const proxy = await startRelay(service.url);
  const response = await clientOf(proxy)('/v1/files', put(await body()));
  expect(await response.json()).toEqual({ hash: hashOf(data) });
  const sent = proxy.requests.at(-1);
  expect(sent.body.includes(data.subarray(0, 16))).toBe(false);
});

test.each([0, PIECE, 2 * PIECE])('a stream of %i bytes arrives whole', async (size) => {
  const bytes = data.subarray(0, size);
  const response = await clientOf(service)('/v1/files', put(new Blob([bytes]).stream()));
  expect(await response.json()).toEqual({ hash: hashOf(bytes) });
});

test('a body of 1 MiB goes whole, and BODY_LIMIT does not stop it at an upload route', async () => {
  const proxy = await startRelay(service.url);
  const bytes = data.subarray(0, MIB);
  const response = await clientOf(proxy)(new Request(`${proxy.url}/v1/files`, put(bytes)));
  expect(await response.json()).toEqual({ hash: hashOf(bytes) });
  expect(proxy.requests.at(-1).headers).toHaveProperty('content-length');
});

const flipped = (record) => record.with(9, record[9] ^ 1);

test.each([
  ['a record is dropped', ([, ...rest]) => rest],
  ['a record is repeated', ([first, ...rest]) => [first, first, ...rest]],
  ['two records are swapped', ([first, second, ...rest]) => [second, first, ...rest]],
  ['a bit is flipped', ([first, ...rest]) => [flipped(first), ...rest]],
  ['the last record is dropped', (records) => records.slice(0, -1)],
  ['the last record is cut short', (records) => records.with(-1, records.at(-1).subarray(0, -1))],
  ['a byte is added', (records) => [...records, Buffer.of(0)]],
])('if %s, the handler fails and the outcome is unknown', async (_name, damage) => {
  const proxy = await startRelay(service.url);
  // It holds the rest back until the handler has read the beginning.
  proxy.spoil(async ({ method, path, headers, body }) => {
    const [prefix, head, first, ...rest] = recordsOf(body);
    const onward = request(service.url + path, { method, headers });
    const answered = once(onward, 'response');
    seen.bytes = 0;
    onward.write(Buffer.concat([prefix, head, first]));
    await until(() => seen.bytes > 0);
    onward.end(Buffer.concat(damage(rest)));
    const [answer] = await answered;
    return { status: answer.statusCode, headers: answer.headers, body: await buffer(answer) };
  });
  const body = new Blob([data.subarray(0, 4 * PIECE + 9)]).stream();
  await expect(clientOf(proxy)('/v1/files', put(body))).rejects.toMatchObject({
    code: 'OutcomeUnknown',
    message: expect.stringContaining('UploadDamaged'),
  });
  await until(() => seen.outcomes.length > 0);
  expect(seen.outcomes).not.toContain('whole');
});

/** Gives what `count` gives, once that has stopped growing. */
async function settled(count) {
  let last;
  while (last !== count()) last = await sleep(200, count());
  return last;
}

describe.each(WAY_NAMES)('through %s', (way) => {
  /** More than all the buffers on the way hold. */
  const BUFFERS = 32 * MIB;
  const TOTAL = 40 * MIB;

  test('an upload goes only as fast as it is read', async () => {
    let read;
    const { api } = await startWay(
      way,
      (req, res) => {
        read = () => buffer(req).then(({ length }) => res.end(`${length}`));
      },
      { env: { BODY_LIMIT: '256mb' } },
    );
    const source = zeros(TOTAL);
    const answering = api('/file', put(source.body));
    await until(() => read);
    expect(await settled(() => source.bytes)).toBeLessThan(BUFFERS);
    await read();
    expect(await (await answering).json()).toBe(TOTAL);
  });

  test('a download goes only as fast as it is read', async () => {
    const source = zeros(TOTAL);
    const { api } = await startWay(way, (_req, res) => Readable.fromWeb(source.body).pipe(res));
    const response = await api('/file');
    expect(await settled(() => source.bytes)).toBeLessThan(BUFFERS);
    expect((await response.arrayBuffer()).byteLength).toBe(TOTAL);
  });

  test.each([401, 413])(
    'a %i for a large Blob is handed over, and stops the upload',
    async (status) => {
      // A backend that hangs up on a body can take its own answer with it, so this one stays.
      const refuse = (_req, res) =>
        way === 'gateway'
          ? res.writeHead(status, { 'content-length': 2 }).write('No')
          : res.writeHead(status).end('No');
      const { url } = await startWay(way, refuse, {
        privateKeys: key.entry,
        env: { BODY_LIMIT: '256mb' },
      });
      let bytes = 0;
      const counter = new TransformStream({
        transform: (piece, to) => to.enqueue(piece, (bytes += piece.length)),
      });
      const counting = (to, { body, ...init }) =>
        fetch(to, {
          ...init,
          body: body instanceof ReadableStream ? body.pipeThrough(counter) : body,
        });
      const large = new Blob(Array(100).fill(new Blob([data])));
      const response = await clientOf({ url }, { fetch: counting })('/file', put(large));
      expect([response.status, await response.text()]).toEqual([status, 'No']);
      expect(await settled(() => bytes)).toBeLessThan(BUFFERS);
    },
  );
});

test('an abort ends an upload whose answer has begun, after a garbage collection too', async () => {
  let closed;
  const { api } = await startWay('sealedServer', (req, res) => {
    closed = once(res, 'close');
    req.resume().on('error', () => {});
    res.write('Begun');
  });
  const leaving = new AbortController();
  const reading = (await api('/', put(new ReadableStream(), { signal: leaving.signal }))).text();
  setFlagsFromString('--expose-gc');
  await runInNewContext('gc')({ type: 'major', execution: 'async' });
  leaving.abort();
  await expect(reading).rejects.toMatchObject({ name: 'AbortError' });
  await closed;
});

describe('a stream is let go of', () => {
  test('when the service refuses it', async () => {
    const source = zeros();
    expect((await clientOf(service)('/v1/files', put(source.body))).status).toBe(413);
    await until(() => source.isCancelled);
    expect(seen.outcomes).toEqual(['PayloadTooLarge']);
  });

  test('when the call is aborted, and the handler does not take that for its end', async () => {
    const leaving = new AbortController();
    let isCancelled = false;
    const body = new ReadableStream({
      start: (to) => to.enqueue(data.subarray(0, PIECE)),
      cancel: () => void (isCancelled = true),
    });
    seen.bytes = 0;
    const call = clientOf(service)('/v1/files', put(body, { signal: leaving.signal }));
    await until(() => seen.bytes === PIECE);
    leaving.abort();
    await expect(call).rejects.toMatchObject({ name: 'AbortError' });
    await until(() => isCancelled && seen.outcomes.length > 0);
    expect(seen.outcomes).not.toContain('whole');
  });

  test('when the connection breaks, and it is not sent again', async () => {
    let uploads = 0;
    const breaking = await startServer((req) => req.socket.destroy(void uploads++));
    const send = (url, init) => fetch(init.duplex ? breaking.url : url, init);
    const source = zeros();
    const api = clientOf(service, { fetch: send, retries: 2 });
    await expect(api('/v1/files', put(source.body))).rejects.toThrow('fetch failed');
    await until(() => source.isCancelled);
    expect(uploads).toBe(1);
  });
});

test('a large body whose answer is lost runs once', async () => {
  const proxy = await startRelay(service.url);
  proxy.spoil((...args) => loseAnswer(...args).finally(() => seen.outcomes.push('lost')));
  const response = await clientOf(proxy)('/v1/files', put(data));
  expect(await response.json()).toEqual({ hash: hashOf(data) });
  expect([seen.outcomes, proxy.requests.filter(isCall).length]).toEqual([['whole', 'lost'], 2]);
});

describe('under the middleware', () => {
  const app = express();
  app.use(encryption({ privateKeys: key.entry, paths: ['/'] }));
  app.put('/form', multer().single('photo'), ({ file, body }, res) =>
    res.json({ name: file.originalname, hash: hashOf(file.buffer), ...body }),
  );
  const api = startServer(app).then(clientOf);

  test.each([1, 9])('multer reads a form with %i times 2 MiB', async (times) => {
    const parts = Array(times).fill(data);
    const form = new FormData();
    form.set('title', 'Tea');
    form.set('photo', new Blob(parts), 'tea.png');
    const response = await (await api)('/form', put(form, { headers: {} }));
    const hash = hashOf(Buffer.concat(parts));
    expect(await response.json()).toEqual({ name: 'tea.png', hash, title: 'Tea' });
  });
});

const padded = `${' '.repeat(2 * MIB)}{"message":"Hello"}`;
const json = { method: 'POST', headers: { 'content-type': 'application/json' } };
const LARGE_JSON = [() => padded, () => new Blob([padded]).stream()];
const echo = async (api, body) => (await api('/v1/system/echo', put(body(), json))).json();

test('a restart, which ends every ticket, does not cost a stream', async () => {
  const proxy = await startRelay(service.url);
  const api = clientOf(proxy);
  await api('/v1/system/time');
  proxy.upstream = (await startService(env, [store])).url;
  expect((await api('/v1/files', put(new Blob([data]).stream()))).status).toBe(200);
});

test('classic sends large JSON whole, and says of other streams that it cannot stream', async () => {
  const { url } = await startService({ ...FIXED_CLASSIC, BODY_LIMIT: '4mb' });
  const api = createFetch({ baseUrl: url, secret: SECRET });
  for (const body of LARGE_JSON) expect(await echo(api, body)).toEqual({ message: 'Hello' });
  const source = zeros();
  await expect(api('/v1/files', put(source.body))).rejects.toThrow('cannot stream');
  expect(source).toMatchObject({ isCancelled: true, bytes: 65_536 });
});
