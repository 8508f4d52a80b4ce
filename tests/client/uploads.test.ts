import { createHash, randomBytes } from 'node:crypto';
import { openAsBlob, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import express from 'express';
import multer from 'multer';
import { createFetch } from '../../src/client/index.ts';
import { encryption } from '../../src/adapters/express.ts';
import { route, z } from '../../src/index.ts';
import { FIXED_CLASSIC, SECRET } from '../support/classic.ts';
import { scratchDirectory } from '../support/cleanup.ts';
import { spawnService } from '../support/process.ts';
import { unpackRelease } from '../support/release.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer, startService } from '../support/service.ts';
import { until } from '../support/until.ts';
import { DAMAGE, PIECE } from '../support/uploads.ts';
import { startProxy } from '../support/wire.ts';

const MIB = 1024 ** 2;
const CHUNKS = 'application/vnd.sealed-chunks';
const key = newServiceKey();
const env = { ENCRYPTION_PRIVATE_KEYS: key.entry, REQUIRE_ENCRYPTION: 'true' };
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

/** A stream without an end, which notes how it is used. */
function endless() {
  const source = { bytes: 0, isCancelled: false };
  source.body = new ReadableStream({
    pull: (to) => to.enqueue(new Uint8Array(65_536), (source.bytes += 65_536)),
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
])('%s goes in chunks, which a proxy cannot read', async (_name, body) => {
  const proxy = await startProxy(service.url);
  const response = await clientOf(proxy, { forwardSecrecy: true })('/v1/files', put(await body()));
  expect(await response.json()).toEqual({ hash: hashOf(data) });
  const sent = proxy.requests.at(-1);
  expect(sent.headers['content-type']).toBe(CHUNKS);
  expect(sent.body.length).toBe(56 + data.length + 16 * 129);
  expect(sent.body.includes(data.subarray(0, 16))).toBe(false);
});

test.each([0, PIECE, 2 * PIECE])('a stream of %i bytes arrives whole', async (size) => {
  const bytes = data.subarray(0, size);
  const response = await clientOf(service)('/v1/files', put(new Blob([bytes]).stream()));
  expect(await response.json()).toEqual({ hash: hashOf(bytes) });
});

test('a body of 1 MiB goes whole, and BODY_LIMIT does not stop it at an upload route', async () => {
  const proxy = await startProxy(service.url);
  const bytes = data.subarray(0, MIB);
  const response = await clientOf(proxy)(new Request(`${proxy.url}/v1/files`, put(bytes)));
  expect(await response.json()).toEqual({ hash: hashOf(bytes) });
  expect(proxy.requests.at(-1).headers['content-type']).toBe('application/jose');
});

test.each(Object.keys(DAMAGE))(
  'if %s, the handler fails and the outcome is unknown',
  async (name) => {
    // It holds the rest back until the handler has read the first chunk.
    const proxy = await startServer(async (req, res) => {
      const headers = { ...req.headers };
      const onward = request(service.url + req.url, { method: req.method, headers }, (answer) =>
        answer.pipe(res.writeHead(answer.statusCode, answer.headers)),
      );
      if (req.method === 'GET') return onward.end();
      const body = Buffer.concat(await req.toArray());
      const [first, ...rest] = [0, 1, 2, 3, 4].map((index) =>
        body.subarray(56 + index * (PIECE + 16), 56 + (index + 1) * (PIECE + 16)),
      );
      seen.bytes = 0;
      onward.write(Buffer.concat([body.subarray(0, 56), first]));
      await until(() => seen.bytes === PIECE);
      onward.end(Buffer.concat(DAMAGE[name](rest)));
    });
    const body = new Blob([data.subarray(0, 4 * PIECE + 9)]).stream();
    await expect(clientOf(proxy)('/v1/files', put(body))).rejects.toMatchObject({
      code: 'OutcomeUnknown',
      message: expect.stringContaining('UploadDamaged'),
    });
    expect(seen.outcomes).toEqual(['UploadDamaged']);
  },
);

describe('a stream is let go of', () => {
  test('when the service refuses it', async () => {
    const source = endless();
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
    const hellos = await startProxy(service.url);
    const breaking = await startServer((req) => req.socket.destroy(void uploads++));
    const send = (url, init) => fetch(init.body ? breaking.url : url, init);
    const source = endless();
    const api = clientOf(hellos, { fetch: send, retries: 2 });
    await expect(api('/v1/files', put(source.body))).rejects.toThrow('fetch failed');
    await until(() => source.isCancelled);
    expect(uploads).toBe(1);
  });
});

test('with retries, a large body whose answer is lost runs once', async () => {
  const proxy = await startProxy(service.url);
  proxy.handle = async (message, forward) => {
    const answer = await forward(message);
    if (proxy.requests.length !== 2) return answer;
    seen.outcomes.push('lost');
    throw new Error('Lost');
  };
  const response = await clientOf(proxy, { retries: 2 })('/v1/files', put(data));
  expect(await response.json()).toEqual({ hash: hashOf(data) });
  expect(seen.outcomes).toEqual(['whole', 'lost']);
});

describe('under the middleware', () => {
  const app = express();
  app.use(encryption({ privateKeys: key.entry, uploads: { when: () => true, limit: '1gb' } }));
  app.put('/form', multer().single('photo'), ({ file, body }, res) =>
    res.json({ name: file.originalname, hash: hashOf(file.buffer), ...body }),
  );
  app.put('/moved', (req, res) => req.resume().on('end', () => res.redirect(303, '/there')));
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

  test('a redirect is passed on after a body of known size, and explained after a stream', async () => {
    const { status, headers } = await (await api)('/moved', put(data));
    expect([status, headers.get('location')]).toEqual([303, '/there']);
    await expect((await api)('/moved', put(new Blob([data]).stream()))).rejects.toMatchObject({
      code: 'OutcomeUnknown',
      message: expect.stringContaining('was a redirect'),
    });
  });
});

const padded = `${' '.repeat(2 * MIB)}{"message":"Hello"}`;
const json = { method: 'POST', headers: { 'content-type': 'application/json' } };
const LARGE_JSON = [() => padded, () => new Blob([padded]).stream()];
const echo = async (api, body) => (await api('/v1/system/echo', put(body(), json))).json();
const huge = () => new Blob(Array(129).fill(new Blob([data])));

test('a released service gets large bodies whole, up to a size that is explained', async () => {
  const args = [join(unpackRelease(), 'dist/main.js')];
  const api = clientOf(await spawnService({ ...env, BODY_LIMIT: '4mb' }, { args }));
  for (const body of LARGE_JSON) expect(await echo(api, body)).toEqual({ message: 'Hello' });
  for (const body of [huge(), endless().body])
    await expect(api('/v1/files', put(body))).rejects.toMatchObject({
      code: 'UnsupportedPayload',
      message: expect.stringMatching(/takes no uploads.*over 256 MiB/),
    });
});

test('after a rollback, a large body goes whole again', async () => {
  const settings = { ...env, BODY_LIMIT: '4mb' };
  const proxy = await startProxy((await startService(settings)).url);
  const api = clientOf(proxy);
  expect(await echo(api, LARGE_JSON[0])).toEqual({ message: 'Hello' });
  const args = [join(unpackRelease(), 'dist/main.js')];
  proxy.upstream = (await spawnService(settings, { args })).url;
  expect(await echo(api, LARGE_JSON[1])).toEqual({ message: 'Hello' });
});

test('a released service that gets chunks all the same runs no handler, with or without them', async () => {
  const released = await spawnService(env, { args: [join(unpackRelease(), 'dist/main.js')] });
  const proxy = await startProxy(service.url);
  for (const changes of [{}, { body: '' }]) {
    proxy.handle = (message, forward) =>
      message.body ? forward({ ...message, ...changes }, released.url) : forward(message);
    const answer = await echo(clientOf(proxy), () => new Blob(['{}']).stream());
    expect(answer).toMatchObject({ name: 'InvalidSealedRequest' });
  }
});

test('a restart, which ends every ticket, does not cost a stream', async () => {
  const proxy = await startProxy(service.url);
  const api = clientOf(proxy, { forwardSecrecy: true });
  await api('/v1/system/time');
  proxy.upstream = (await startService(env, [store])).url;
  expect((await api('/v1/files', put(new Blob([data]).stream()))).status).toBe(200);
});

test('classic sends large JSON whole, and says of other streams that it cannot stream', async () => {
  const { url } = await startService({ ...FIXED_CLASSIC, BODY_LIMIT: '4mb' });
  const api = createFetch({ baseUrl: url, secret: SECRET });
  for (const body of LARGE_JSON) expect(await echo(api, body)).toEqual({ message: 'Hello' });
  const source = endless();
  await expect(api('/v1/files', put(source.body))).rejects.toThrow('cannot stream');
  expect(source).toMatchObject({ isCancelled: true, bytes: 65_536 });
});
