import { randomUUID } from 'node:crypto';
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { promisify } from 'node:util';
import { errorCode } from '../../lib/error-code.ts';
import { fileError, UsageError } from './failures.ts';

/** Encrypted output comes as many small parts. Joining them would copy every byte once more. */
type Parts = Uint8Array | Uint8Array[];

/** Bytes to be written: a chunk at a time, or the parts of one. */
export type Output = AsyncIterable<Parts> | Iterable<Parts>;

/** For whatever would handle each part by itself, such as standard output. */
export async function* joined(output: Output): AsyncIterableIterator<Uint8Array> {
  for await (const parts of output) yield Array.isArray(parts) ? Buffer.concat(parts) : parts;
}

/** Writes each chunk in one system call, while the next is being made. */
async function writeParts(fd: number, output: Output): Promise<void> {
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
  const { bytesWritten: written } = await promisify(fs.writev)(fd, parts);
  // A disk that fills up takes what fits, and reports its error only at the next write.
  if (written < length) await writeAll(fd, [Buffer.concat(parts).subarray(written)]);
}

const OWNER_ONLY = 0o600;
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT'] as const;

export function isStandardOutput(path?: string): path is undefined | '-' | '/dev/stdout' {
  // Redirected to a file, /dev/stdout would otherwise be replaced, even under `>>`.
  return path === undefined || path === '-' || path === '/dev/stdout';
}

export function goesToTerminal(path?: string): boolean {
  return isStandardOutput(path) && process.stdout.isTTY;
}

/** Where `path` leads once its links are followed, if that is an ordinary file. */
function realFile(path: string | undefined): string | undefined {
  if (path === undefined || !fs.existsSync(path)) return undefined;
  return fs.statSync(path).isFile() ? fs.realpathSync(path) : undefined;
}

export function wouldReplaceFile(path?: string): boolean {
  return !isStandardOutput(path) && realFile(path) !== undefined;
}

/** Refuses an output that would replace the only means of reading it. */
export function protectSecretFiles(
  path: string | undefined,
  ...secretFiles: (string | undefined)[]
): void {
  const output = realFile(path);
  if (output !== undefined && secretFiles.map(realFile).includes(output)) {
    throw new UsageError('The output would replace the file that holds the secret');
  }
}

export async function writeOutput(path: string | undefined, chunks: Output): Promise<void> {
  if (isStandardOutput(path)) return pipeline(joined(chunks), process.stdout);
  try {
    const existing = fs.statSync(path, { throwIfNoEntry: false });
    if (!existing) await replaceFile(path, OWNER_ONLY, chunks);
    else if (existing.isFile())
      await replaceFile(fs.realpathSync(path), existing.mode & 0o777, chunks);
    // A device or a pipe, such as /dev/null, must be written to and never replaced.
    else await withFile(path, 'w', (fd) => writeParts(fd, chunks));
  } catch (error) {
    throw error instanceof Error && 'syscall' in error ? fileError('write', path, error) : error;
  }
}

async function withFile(
  path: string,
  flags: string,
  work: (fd: number) => Promise<void>,
): Promise<void> {
  const fd = fs.openSync(path, flags, OWNER_ONLY);
  try {
    await work(fd);
  } finally {
    fs.closeSync(fd);
  }
}

/** Writes beside the file and renames at the end, which either happens wholly or not at all. */
async function replaceFile(path: string, mode: number, chunks: Output): Promise<void> {
  const partial = join(dirname(path), `.sealwire-${randomUUID()}.partial`);
  const cleanUp = (): void => {
    fs.rmSync(partial, { force: true });
    for (const signal of SIGNALS) process.off(signal, interrupt);
  };
  const interrupt = (signal: NodeJS.Signals): void => {
    cleanUp();
    process.kill(process.pid, signal);
  };
  for (const signal of SIGNALS) process.on(signal, interrupt);
  try {
    await withFile(partial, 'wx', async (fd) => {
      await writeParts(fd, chunks);
      await promisify(fs.fsync)(fd);
    });
    fs.chmodSync(partial, mode);
    fs.renameSync(partial, path);
  } finally {
    cleanUp();
  }
}

/** For keys, where replacing a file would lose whatever it protects. */
export function createFile(path: string, content: string | Buffer, mode = OWNER_ONLY): void {
  try {
    fs.writeFileSync(path, content, { flag: 'wx', mode, flush: true });
  } catch (error) {
    if (errorCode(error) !== 'EEXIST') throw fileError('write', path, error);
    throw new Error(`${path} already exists, and was left as it is`, { cause: error });
  }
}
