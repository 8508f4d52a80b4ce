import { fstatSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { fileError, UsageError } from './failures.ts';

export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

export interface Input extends AsyncIterable<Uint8Array> {
  /** In bytes; 0 for a pipe, whose size is not known. */
  size: number;
}

const READ_BYTES = 256 * 1024;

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
        yield* (file?.createReadStream({ highWaterMark: READ_BYTES }) ?? process.stdin) as Chunks;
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
    parts.push(chunk);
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
