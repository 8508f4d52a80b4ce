// Whole answers as binary chunks or gzipped, and what a proxy can do to chunks.
import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import { decodeProtectedHeader } from 'jose';
import { z } from 'zod';
import { inflate } from '../../../../src/client/answer-body.ts';
import { createFetch } from '../../../../src/client/index.ts';
import { ApiError, route } from '../../../../src/index.ts';
import { MODES, startIn } from '../../../support/modes.ts';
import { openChannel } from '../../../support/sealed.ts';
import { startProxy } from '../../../support/wire.ts';

const LIST = Array.from({ length: 3000 }, (_, id) => ({ id, name: `Thé number ${id}` }));
const NOISE = randomBytes(200_000);
const MAX_INFLATED = 32 * 1024 ** 2;

const listRoute = (path, more) =>
  route({
    method: 'get',
    path,
    summary: 'A list',
    response: z.array(z.object({ id: z.int(), name: z.string() })),
    handler: () => LIST,
    ...more,
  });
const bytesRoute = (path, send, more) =>
  route({
    method: 'get',
    path,
    summary: 'Bytes',
    contentType: 'application/octet-stream',
    handler: ({ res }) => send(res),
    ...more,
  });
const compress = true;
const routes = [
  listRoute('/list'),
  listRoute('/list', { method: 'post' }),
  listRoute('/compressed', { compress }),
  listRoute('/short', { compress, handler: () => LIST.slice(0, 3) }),
  listRoute('/failing', {
    compress,
    handler() {
      throw new ApiError(422, 'Echo', 'x'.repeat(5000));
    },
  }),
  bytesRoute('/whole', (res) => res.send(NOISE)),
  bytesRoute('/download', (res) => {
    res.set('Content-Length', NOISE.length).write(NOISE);
    return res.end();
  }),
  bytesRoute('/noise', (res) => res.attachment('n.bin').send(NOISE), { compress }),
  bytesRoute('/huge', (res) => res.send(Buffer.alloc(MAX_INFLATED + 1)), { compress }),
];
const service = await startIn('sealed', routes);
const { publicKey } = MODES.sealed.client;

async function throughProxy() {
  const proxy = await startProxy(service.url);
  const call = createFetch({ baseUrl: proxy.url, publicKey });
  const last = () => {
    const { body, headers } = proxy.answers.at(-1);
    const [jwe] = body.toString('latin1', 0, 2000).split('.');
    return { headers, bytes: body.length, sealed: decodeProtectedHeader(`${jwe}....`) };
  };
  return { proxy, call, last };
}

test('a large answer is hardly larger than its plaintext, and needs no header of its own', async () => {
  const { call, last } = await throughProxy();
  const response = await call('/list');
  const length = Buffer.byteLength(JSON.stringify(LIST));
  expect(response.headers.get('content-length')).toBe(String(length));
  expect(await response.json()).toEqual(LIST);
  expect(last().sealed.form).toBe('chunks');
  expect(last().bytes - length).toBeLessThan(600);
  expect(last().headers).not.toHaveProperty('sealed-response');
});

describe('compress', () => {
  test('gzips inside the encryption', async () => {
    const { call, last } = await throughProxy();
    const response = await call('/compressed');
    expect(response.headers.get('content-encoding')).toBeNull();
    expect(await response.json()).toEqual(LIST);
    expect(last().sealed).toMatchObject({ form: 'body', encoding: 'gzip' });
    expect(last().bytes).toBeLessThan(JSON.stringify(LIST).length / 4);
    expect(last().headers).not.toHaveProperty('content-encoding');
  });

  test('goes together with chunks and inner headers', async () => {
    const { call, last } = await throughProxy();
    const response = await call('/noise');
    expect(response.headers.get('content-disposition')).toContain('n.bin');
    expect(NOISE.equals(Buffer.from(await response.arrayBuffer()))).toBe(true);
    expect(last().sealed).toMatchObject({ form: 'chunks', encoding: 'gzip', headers: true });
  });

  test.each(['/list', '/short', '/failing', '/huge'])('leaves %s alone', async (path) => {
    const { call, last } = await throughProxy();
    await call(path);
    expect(last().sealed).not.toHaveProperty('encoding');
  });

  test.each(['plain', 'classic'])('changes nothing for a %s caller', async (mode) => {
    const { call } = await startIn(mode, routes.slice(2, 3));
    expect((await call('GET', '/compressed')).body).toEqual(LIST);
  });

  test('the client inflates up to its bound, and no further', async () => {
    const inflated = (bytes) => inflate(new Response(), bytes);
    expect((await inflated(gzipSync(Buffer.alloc(MAX_INFLATED)))).length).toBe(MAX_INFLATED);
    await expect(inflated(gzipSync(Buffer.alloc(MAX_INFLATED + 1)))).rejects.toThrow('more than');
    await expect(inflated(gzipSync('tea').subarray(0, -3))).rejects.toThrow('damaged');
  });
});

test.each([[undefined], [['unknown']], ['chunks gzip'], [{ includes: 1 }]])(
  'with accepts %j, a large answer is one JWE that is not compressed',
  async (accepts) => {
    const channel = await openChannel(service.url, publicKey);
    const { sealed, json } = await channel.call('GET', '/compressed', { claims: { accepts } });
    expect(Object.keys(sealed).join()).toBe('alg,enc,typ,jti,status,iat,form,cty');
    expect([sealed.form, json]).toEqual(['body', LIST]);
  },
);

const CHUNK = 16_384 + 16;
const DAMAGE = {
  dropped: (chunks) => chunks.toSpliced(1, 1),
  repeated: (chunks) => chunks.toSpliced(1, 0, chunks[1]),
  reordered: ([first, second, ...rest]) => [second, first, ...rest],
  'cut off at its start': (chunks) => chunks.slice(0, -1),
  'cut off inside': (chunks) => [...chunks.slice(0, -1), chunks.at(-1).subarray(0, -1)],
  'made longer': (chunks) => chunks.toSpliced(1, 0, Buffer.of(0)),
  'added after the last': (chunks) => [...chunks, chunks.at(-1)],
  changed: (chunks) => chunks.toSpliced(1, 1, chunks[1].toReversed()),
};

/** Has the proxy spoil the chunks of each large answer. */
function spoil(proxy, damage, hasJwe) {
  proxy.handle = async (request, forward) => {
    const answer = await forward(request);
    const { body } = answer;
    if (body.length < 2 * CHUNK) return answer;
    const start = (hasJwe ? body.indexOf('\n') + 1 : 0) + 56;
    const chunks = [];
    for (let at = start; at < body.length; at += CHUNK) chunks.push(body.subarray(at, at + CHUNK));
    return { ...answer, body: Buffer.concat([body.subarray(0, start), ...damage(chunks)]) };
  };
}

describe.each([
  ['a whole answer', '/whole', true],
  ['a download', '/download', false],
])('%s', (_name, path, isWhole) => {
  test('opens if the proxy puts its chunks together again', async () => {
    const { proxy, call } = await throughProxy();
    spoil(proxy, (chunks) => chunks, isWhole);
    expect(NOISE.equals(Buffer.from(await (await call(path)).arrayBuffer()))).toBe(true);
  });

  test.each(Object.entries(DAMAGE))('is refused if a chunk is %s', async (_how, damage) => {
    const { proxy, call } = await throughProxy();
    spoil(proxy, damage, isWhole);
    // A whole answer is checked before its caller sees any of it.
    const reading = isWhole ? call(path) : (await call(path)).arrayBuffer();
    await expect(reading).rejects.toMatchObject({ code: 'InvalidResponse' });
  });
});

test('a write whose large answer is spoiled has an unknown outcome', async () => {
  const { proxy, call } = await throughProxy();
  spoil(proxy, DAMAGE.dropped, true);
  await expect(call('/list', { method: 'POST' })).rejects.toMatchObject({ code: 'OutcomeUnknown' });
});

test('a proxy cannot have a whole answer read as a download', async () => {
  const { proxy, call } = await throughProxy();
  proxy.handle = async (request, forward) => {
    const { body, headers, status } = await forward(request);
    const end = body.indexOf('\n');
    const moved = { ...headers, 'sealed-response': body.toString('latin1', 0, end) };
    return { status, headers: moved, body: body.subarray(end + 1) };
  };
  await expect(call('/whole')).rejects.toMatchObject({ code: 'InvalidResponse' });
});
