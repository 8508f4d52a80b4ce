import { fstatSync } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { getBOMEncoding } from '@exodus/bytes/encoding-lite.js';
import { decodeText, isGarbled } from '../../config/text.ts';
import { fileError, UsageError } from './failures.ts';

/** A chunk may be overwritten once the next is asked for, so copy what must last. */
export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

interface Input extends AsyncIterable<Uint8Array> {
  /** In bytes; 0 for a pipe, whose size is not known. */
  size: number;
}

const MAX_FILE_BYTES = 256 * 1024 ** 2;
const MAX_READ_AHEAD_BYTES = 16 * 1024 ** 2;
/** These are UTF-8 by definition, so a charset is no part of what their file means. */
const UTF8_TYPE =
  /^application\/(([\w.-]+\+)?json|x-ndjson|x-www-form-urlencoded)\s*(;\s*charset="?utf-8"?)?$/i;
const READ_BYTES = 1024 * 1024;
/**
 * A large buffer begins just past a page boundary, where AMD processors copy into it three times
 * slower. Reading to an offset avoids that.
 */
const READ_OFFSET = 48;

/** Reads into one buffer while the other is in use. Fresh ones would keep the garbage collector busy. */
async function* readAhead(file: FileHandle): AsyncIterable<Uint8Array> {
  const newBuffer = (): Buffer => Buffer.alloc(READ_OFFSET + READ_BYTES).subarray(READ_OFFSET);
  let [current, spare] = [newBuffer(), newBuffer()];
  try {
    let reading = file.read(current);
    for (;;) {
      const { bytesRead } = await reading;
      if (bytesRead === 0) return;
      reading = file.read(spare);
      // A failure is thrown in its turn, above, and must not count as unhandled until then.
      reading.catch(() => undefined);
      yield current.subarray(0, bytesRead);
      [current, spare] = [spare, current];
    }
  } finally {
    await file.close();
  }
}

/** Opens the file at once, so that a wrong name is reported before a password is asked for. */
export async function openInput(path = '-'): Promise<Input> {
  const isStandard = path === '-' || path === '/dev/stdin';
  const name = isStandard ? 'standard input' : path;
  const fail = (error: unknown): never => {
    throw fileError('read', name, error);
  };
  const file = isStandard ? undefined : await open(path).catch(fail);
  const stats = fstatSync(file?.fd ?? 0);
  // Node would read a directory on standard input as an empty file.
  if (stats.isDirectory()) {
    await file?.close();
    throw new Error(`Cannot read ${name}: it is a directory`);
  }
  return {
    size: stats.isFile() ? stats.size : 0,
    async *[Symbol.asyncIterator]() {
      // A second reader would find it empty, and would encrypt or sign nothing without complaint.
      if (isStandard && process.stdin.readableDidRead) {
        throw new UsageError('Standard input cannot carry both the data and a secret');
      }
      try {
        if (file && stats.isFile()) yield* readAhead(file);
        else yield* (file?.createReadStream() ?? process.stdin) as Chunks;
      } catch (error) {
        fail(error);
      }
    },
  };
}

export async function readAll(chunks: Chunks, limit: number, tooLarge: string): Promise<Buffer> {
  const parts: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of chunks) {
    length += chunk.length;
    if (length > limit) throw new Error(tooLarge);
    parts.push(Buffer.from(chunk));
  }
  return Buffer.concat(parts);
}

/** Throws unless the bytes are text, so that no character is replaced in silence. */
export function textOf(bytes: Uint8Array, path: string): string {
  const text = decodeText(bytes);
  if (!isGarbled(text)) return text;
  throw new Error(`${path} is not UTF-8, or UTF-16 with a byte order mark: save it as UTF-8`);
}

export async function readText(path: string): Promise<string> {
  return textOf(await readAll(await openInput(path), MAX_FILE_BYTES, `${path} is too large`), path);
}

/** The body that `-d` gives: text, `@file` or `@-`. Completes `headers` for it. */
export async function readBody(data: string, headers: Headers): Promise<BodyInit> {
  const type = headers.get('content-type') ?? 'application/json';
  headers.set('content-type', type);
  if (!data.startsWith('@')) return data;

  const path = data.slice(1);
  const input = await openInput(path);
  if (input.size > MAX_READ_AHEAD_BYTES) {
    // It is read while it is sent. `openAsBlob` would get a size over 4 GiB wrong.
    headers.set('content-length', String(input.size));
    // Node's fetch takes any async iterable.
    return input as unknown as BodyInit;
  }
  const bytes = await readAll(input, MAX_FILE_BYTES, `${path} is too large to send`);
  return UTF8_TYPE.test(type) && getBOMEncoding(bytes)
    ? textOf(bytes, path)
    : Uint8Array.from(bytes);
}

/** The first `length` bytes or more, and all of the input again, those bytes included. */
export async function peek(
  input: AsyncIterable<Uint8Array>,
  length: number,
): Promise<[start: Buffer, all: AsyncIterable<Uint8Array>]> {
  const iterator = input[Symbol.asyncIterator]();
  let start = Buffer.alloc(0);
  while (start.length < length) {
    const next = await iterator.next();
    if (next.done) break;
    start = Buffer.concat([start, next.value]);
  }
  async function* all(): AsyncIterable<Uint8Array> {
    yield start;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return [start, all()];
}

const LARGE_BYTES = 32 * 2 ** 20;
const BAR_WIDTH = 30;
const CLEAR_LINE = '\r\x1b[K';

/** Draws a bar on standard error as a large file is read, if that is a terminal. */
export async function* withProgress(input: Input): AsyncIterableIterator<Uint8Array> {
  if (input.size < LARGE_BYTES || !process.stderr.isTTY) {
    yield* input;
    return;
  }
  const total = `${Math.round(input.size / 1e6)} MB`;
  let done = 0;
  let shown = 0;
  try {
    for await (const chunk of input) {
      done += chunk.length;
      const percent = Math.min(Math.floor((100 * done) / input.size), 100);
      if (percent > shown) {
        const bar = '#'.repeat((BAR_WIDTH * percent) / 100).padEnd(BAR_WIDTH, '-');
        const line = `[${bar}] ${percent}% of ${total}`;
        // A line that wrapped could not be drawn over.
        process.stderr.write(CLEAR_LINE + line.slice(-(process.stderr.columns || 80) + 1));
        shown = percent;
      }
      yield chunk;
    }
  } finally {
    if (shown > 0) process.stderr.write(CLEAR_LINE);
  }
}
