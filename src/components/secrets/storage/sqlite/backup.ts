import { createReadStream, createWriteStream, existsSync } from 'node:fs';
import { chown, mkdir, mkdtemp, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import type { Readable, Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { findDriver } from './driver.ts';
import { SqliteThread } from './SqliteThread.ts';

async function using<T>(path: string, work: (database: SqliteThread) => Promise<T>): Promise<T> {
  const database = new SqliteThread(resolve(path), findDriver(), { hasDeadlines: false });
  try {
    await database.all('PRAGMA busy_timeout = 5000');
    return await work(database);
  } finally {
    await database.close();
  }
}

/** The draft lies beside the database: there is room there, and a rename stays on one disk. */
async function withDraft<T>(path: string, work: (draft: string) => Promise<T>): Promise<T> {
  const folder = await mkdtemp(join(dirname(resolve(path)), 'draft-'));
  try {
    return await work(join(folder, basename(path)));
  } finally {
    await rm(folder, { recursive: true });
  }
}

/** Writes a consistent copy of the database to `output`. The service may be running. */
export async function backUp(path: string, output: Writable): Promise<void> {
  if (!existsSync(path)) throw new Error(`There is no database at ${path}`);
  await withDraft(path, async (draft) => {
    await using(path, (database) => database.run('VACUUM INTO $1', [draft]));
    await pipeline(createReadStream(draft), output);
  });
}

/** Counts the records of a backup, and throws unless it is a whole database of secrets. */
async function inspect(draft: string): Promise<number> {
  try {
    return await using(draft, async (database) => {
      const [check] = await database.all<{ integrity_check: string }>('PRAGMA integrity_check(1)');
      if (check?.integrity_check !== 'ok') throw new Error('it is damaged');
      const [layout] = await database.all<{ bytes: number }>(
        'SELECT page_count * page_size AS bytes FROM pragma_page_count, pragma_page_size',
      );
      // SQLite reads the missing end of a last page as zeros.
      if (layout?.bytes !== (await stat(draft)).size) throw new Error('it was cut short');
      const [found] = await database.all<{ records: number }>(
        'SELECT count(*) AS records FROM sealwire_secrets, sealwire_meta',
      );
      return found?.records ?? 0;
    });
  } catch (cause) {
    const reason = (cause as Error).message;
    throw new Error(`The input is not a whole backup, so nothing was changed: ${reason}`, {
      cause,
    });
  }
}

/** The `-wal` file goes too, or SQLite would apply it to the backup. */
async function moveAside(path: string): Promise<string | undefined> {
  const files = ['', '-wal', '-shm', '-journal'].map((end) => path + end).filter(existsSync);
  if (files.length === 0) return undefined;
  const folder = await mkdtemp(join(dirname(path), 'replaced-'));
  for (const file of files) await rename(file, join(folder, basename(file)));
  return folder;
}

/** Puts the backup from `input` at `path`. `replaced` is the folder that keeps what was there. */
export async function restore(
  path: string,
  input: Readable,
): Promise<{ records: number; replaced: string | undefined }> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  return withDraft(path, async (draft) => {
    await pipeline(input, createWriteStream(draft, { mode: 0o600, flush: true }));
    const records = await inspect(draft);
    if (process.getuid?.() === 0) {
      // The service's user could not open a file of root's.
      const { uid, gid } = await stat(existsSync(path) ? path : dirname(path));
      await chown(draft, uid, gid);
    }
    const replaced = await moveAside(path);
    await rename(draft, path);
    return { records, replaced };
  });
}
