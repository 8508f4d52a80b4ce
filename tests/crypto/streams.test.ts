import { createDecipheriv, createHmac } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { describe, expect, test } from '@jest/globals';
import fc from 'fast-check';
import {
  decryptNodeStream,
  decryptStream,
  encryptBytes,
  encryptNodeStream,
  encryptStream,
} from '../../src/crypto/index.node.ts';
import { isStream, streamReader } from '../../src/crypto/stream-format.ts';
import {
  countDerivations,
  failure,
  hex,
  jweHeader,
  quick,
  sampleBytes,
  SECRETS,
  through,
  withHeader,
} from '../support/ciphertexts.ts';
import { damaged, runs } from '../support/damage.ts';

const PIECE = 16_384;
const CHUNK = PIECE + 16;
const PREAMBLE = 56;
const BOUNDARIES = [0, 1, ...[1, 2, 3].flatMap((n) => [n * PIECE - 1, n * PIECE, n * PIECE + 1])];
const FAILED = failure('DecryptionFailed');
const { password, 'key-256': key } = SECRETS;

const seal = (bytes, secret = key, options = {}) =>
  through(encryptStream(secret, { ...quick(secret), ...options }), bytes);
const open = (bytes, secret = key, options = {}) => through(decryptStream(secret, options), bytes);

function split(stream) {
  const newline = stream.indexOf('\n');
  const start = newline + 1 + PREAMBLE;
  const chunks = [];
  for (let at = start; at < stream.length; at += CHUNK)
    chunks.push(stream.subarray(at, at + CHUNK));
  return {
    header: stream.toString('ascii', 0, newline),
    preamble: stream.subarray(newline + 1, start),
    head: stream.subarray(0, start),
    chunks,
  };
}

/** Follows "The file format" in wiki/library.md, and shares no code with the library. */
function readIndependently(stream, rawKey) {
  function gcm(aesKey, iv, ciphertext, tag, aad = '') {
    const decipher = createDecipheriv('aes-256-gcm', aesKey, iv, { authTagLength: 16 });
    decipher.setAuthTag(tag).setAAD(Buffer.from(aad));
    return Buffer.concat([decipher.update(ciphertext), decipher.final()]);
  }
  const { header, preamble, chunks } = split(stream);
  const [aad, , ...fields] = header.split('.');
  const streamKey = gcm(rawKey, ...fields.map((field) => Buffer.from(field, 'base64url')), aad);

  const label = Buffer.from('c2sp.org/chunked-encryption@v1+AEAD_AES_256_GCM\0');
  const block = (previous, counter) =>
    createHmac('sha512', streamKey)
      .update(Buffer.concat([previous, label, preamble.subarray(0, 24), Buffer.of(counter)]))
      .digest();
  const first = block(Buffer.alloc(0), 1);
  const derived = Buffer.concat([first, block(first, 2)]);
  expect(hex(preamble.subarray(24))).toBe(hex(derived.subarray(44, 76)));
  expect(chunks.at(-1).length).toBeLessThan(CHUNK);

  return Buffer.concat(
    chunks.map((chunk, index) => {
      const nonce = Buffer.from(derived.subarray(32, 44));
      nonce.writeInt32BE(nonce.readInt32BE(8) ^ index, 8);
      return gcm(derived.subarray(0, 32), nonce, chunk.subarray(0, -16), chunk.subarray(-16));
    }),
  );
}

describe('round trips', () => {
  // 257 pieces carry the counter into a second byte.
  test.each([...BOUNDARIES, 257 * PIECE])(
    '%d bytes follow the documented layout',
    async (length) => {
      const data = sampleBytes(length);
      const stream = await seal(data);
      expect(jweHeader(split(stream).header)).toEqual({
        alg: 'dir',
        enc: 'A256GCM',
        typ: 'sealed-stream',
      });
      expect(readIndependently(stream, key.key).equals(data)).toBe(true);
      expect((await open(stream)).equals(data)).toBe(true);
    },
  );

  test('it does not matter how the bytes arrive', async () => {
    const size = fc.oneof(
      fc.integer({ min: 700, max: 4 * PIECE }),
      fc.constantFrom(PIECE - 1, PIECE, PIECE + 1, CHUNK),
    );
    const property = fc.asyncProperty(
      fc.constantFrom(...BOUNDARIES),
      size,
      size,
      async (length, writing, reading) => {
        const data = sampleBytes(length);
        const stream = await through(encryptStream(key), data, writing);
        expect((await through(decryptStream(key), stream, reading)).equals(data)).toBe(true);
      },
    );
    await fc.assert(property, runs(40));
  });

  test('a byte at a time, each piece comes out with the last byte of its tag', async () => {
    const data = sampleBytes(PIECE + 1);
    const stream = await through(encryptStream(key), data, 127);
    const reader = streamReader(key);
    const released = [];
    for (const [at, byte] of stream.entries()) {
      for (const piece of await reader.write(Uint8Array.of(byte)))
        released.push([at + 1, hex(piece)]);
    }
    expect(released).toEqual([[split(stream).head.length + CHUNK, hex(data.subarray(0, PIECE))]]);
    expect((await reader.end()).map(hex)).toEqual([hex(data.subarray(PIECE))]);
  });

  test.each(Object.keys(SECRETS))(
    '%s fits a pipeline, as Node and as web streams',
    async (name) => {
      const { privateKey, ...writer } = SECRETS[name];
      const reader = privateKey ? { privateKey } : writer;
      const data = sampleBytes(PIECE + 5);
      for (const stages of [
        [encryptNodeStream(writer, quick(writer)), decryptStream(reader)],
        [encryptStream(writer, quick(writer)), decryptNodeStream(reader)],
      ]) {
        expect((await pipeline(Readable.from([data]), ...stages, buffer)).equals(data)).toBe(true);
      }
    },
  );

  test('a reader that stalls holds back the source', async () => {
    let pieces = 0;
    const source = Readable.from(
      (function* () {
        for (; pieces < 1000; pieces++) yield Buffer.alloc(PIECE);
      })(),
    );
    const output = source.pipe(encryptNodeStream(key));
    await new Promise((resolve) => output.once('readable', resolve));
    for (let turn = 0; turn < 20; turn++) await new Promise(setImmediate);
    expect(pieces).toBeLessThan(50);
    expect((await buffer(output)).length).toBeGreaterThan(1000 * CHUNK);
  });
});

describe('refusals', () => {
  const data = sampleBytes(2 * PIECE + 100);

  test.each([
    ['nothing', () => []],
    ['only its head', (head) => [head]],
    ['a cut preamble', (head) => [head.subarray(0, -1)]],
    ['no last chunk', (head, [a, b]) => [head, a, b]],
    ['a cut last chunk', (head, [a, b, c]) => [head, a, b, c.subarray(0, -1)]],
    ['a dropped chunk', (head, [a, , c]) => [head, a, c]],
    ['swapped chunks', (head, [a, b, c]) => [head, b, a, c]],
    ['a repeated chunk', (head, [a, b, c]) => [head, a, a, b, c]],
    ['one byte more', (head, chunks) => [head, ...chunks, Buffer.of(0)]],
    ['a second stream after it', (head, chunks) => [head, ...chunks, head, ...chunks]],
    ["another stream's chunk", (head, [a, , c], other) => [head, a, other[1], c]],
  ])('a stream with %s fails', async (_name, rebuild) => {
    const { head, chunks } = split(await seal(data));
    const stream = Buffer.concat(rebuild(head, chunks, split(await seal(data)).chunks));
    await expect(open(stream)).rejects.toMatchObject(FAILED);
    await expect(
      pipeline(Readable.from([stream]), decryptNodeStream(key), buffer),
    ).rejects.toMatchObject(FAILED);
  });

  test('a stream of whole pieces needs its empty last chunk', async () => {
    const stream = await seal(sampleBytes(PIECE));
    await expect(open(stream.subarray(0, -16))).rejects.toMatchObject(FAILED);
  });

  test('a wrong commitment fails before any chunk has come', async () => {
    const { head } = split(await seal(data));
    head[head.length - 1] ^= 1;
    await expect(streamReader(key).write(head)).rejects.toMatchObject(FAILED);
  });

  test('any damage fails', async () => {
    const property = fc.asyncProperty(
      damaged(await seal(sampleBytes(40))),
      fc.integer({ min: 60, max: 300 }),
      async (stream, size) => {
        await expect(through(decryptStream(key), stream, size)).rejects.toMatchObject(FAILED);
      },
    );
    await fc.assert(property, runs(100));
  });

  test('a header is at most 8 KiB', async () => {
    await expect(streamReader(key).write(Buffer.alloc(8193, 'A'))).rejects.toMatchObject(FAILED);
    await expect(seal(data, key, { context: 'c'.repeat(8192) })).rejects.toMatchObject(
      failure('InvalidArgument', 'too long'),
    );
  });

  test('a count above the cap is refused before any derivation', async () => {
    const header = withHeader(split(await seal(data, password)).header, { p2c: 2 ** 31 });
    const refused = () =>
      expect(open(Buffer.from(`${header}\n`), password)).rejects.toMatchObject(
        failure('LimitExceeded'),
      );
    expect(await countDerivations(refused)).toBe(0);
  });

  test('it opens only under its own secret and context', async () => {
    const stream = await seal(data, key, { context: 'backup' });
    expect((await open(stream, key, { context: 'backup' })).equals(data)).toBe(true);
    for (const [secret, context] of [
      [key, undefined],
      [key, 'export'],
      [{ key: sampleBytes(32) }, 'backup'],
    ]) {
      await expect(open(stream, secret, { context })).rejects.toMatchObject(FAILED);
    }
  });

  test('a message is not the header of a stream', async () => {
    const message = Buffer.from(`${await encryptBytes(sampleBytes(32), key)}\n`);
    expect([isStream(message), isStream(await seal(data))]).toEqual([false, true]);
    await expect(streamReader(key).write(message)).rejects.toMatchObject(FAILED);
  });

  test('text in place of bytes is refused', async () => {
    const output = ReadableStream.from(['text']).pipeThrough(encryptStream(key));
    await expect(output.getReader().read()).rejects.toMatchObject(
      failure('InvalidArgument', 'Uint8Array'),
    );
  });
});
