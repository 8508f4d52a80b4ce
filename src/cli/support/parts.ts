// Encrypted output comes as many small parts. Joining them would copy every byte once more.
import { writev } from 'node:fs';
import { promisify } from 'node:util';

type Parts = Uint8Array | Uint8Array[];

/** Bytes to be written: a chunk at a time, or the parts of one. */
export type Output = AsyncIterable<Parts> | Iterable<Parts>;

/** For whatever would handle each part by itself, such as standard output. */
export async function* joined(output: Output): AsyncIterableIterator<Uint8Array> {
  for await (const parts of output) yield Array.isArray(parts) ? Buffer.concat(parts) : parts;
}

/** Writes each chunk in one system call, while the next is being made. */
export async function writeParts(fd: number, output: Output): Promise<void> {
  let writing: Promise<void> | undefined;
  try {
    for await (const parts of output) {
      await writing;
      writing = writeAll(fd, Array.isArray(parts) ? parts : [parts]);
      // A failure is thrown in its turn, and must not count as unhandled until then.
      writing.catch(() => undefined);
    }
  } finally {
    await writing;
  }
}

async function writeAll(fd: number, parts: Uint8Array[]): Promise<void> {
  const length = parts.reduce((sum, part) => sum + part.length, 0);
  if (length === 0) return;
  const { bytesWritten: written } = await promisify(writev)(fd, parts);
  // A disk that fills up takes what fits, and reports its error only at the next write.
  if (written < length) await writeAll(fd, [Buffer.concat(parts).subarray(written)]);
}
