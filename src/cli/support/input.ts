import { fstatSync } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { fileError, UsageError } from './failures.ts';

/** A chunk may be overwritten once the next is asked for, so copy what must last. */
export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

export interface Input extends AsyncIterable<Uint8Array> {
  /** In bytes; 0 for a pipe, whose size is not known. */
  size: number;
}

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
