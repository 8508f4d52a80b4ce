import { access, constants, mkdir, writeFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { errorCode } from '../error-code.ts';
import { cannotOpen } from '../cannot-open.ts';
import type { Database, Queries, SqlValue } from '../Database.ts';
import { findDriver } from './driver.ts';
import { permanentFault } from './faults.ts';
import { SqliteThread } from './SqliteThread.ts';
import { WalEraser } from './WalEraser.ts';

const IN_MEMORY = ':memory:';
const BUSY_DEADLINE_MS = 3000;

const PRAGMAS = [
  'PRAGMA journal_mode = WAL',
  'PRAGMA synchronous = FULL',
  // What a retired key could open does not linger in free pages.
  'PRAGMA secure_delete = ON',
];

/** SQLite's own wait for a lock would hold up the reads that are queued behind it. */
async function retryWhileBusy<T>(work: () => Promise<T>): Promise<T> {
  const deadline = Date.now() + BUSY_DEADLINE_MS;
  for (;;) {
    try {
      return await work();
    } catch (error) {
      if (errorCode(error) !== 'SQLITE_BUSY' || Date.now() > deadline) throw error;
      await sleep(5 + Math.random() * 20);
    }
  }
}

const ignoring = (code: string) => (error: unknown) => {
  if (errorCode(error) !== code) throw error;
};

/** Creates the file for its owner alone, and checks that SQLite will be able to write to it. */
async function claimFile(path: string): Promise<void> {
  try {
    await mkdir(dirname(path), { recursive: true, mode: 0o700 });
    // Closing any handle on a file drops the process's locks on it, so an existing one is not opened.
    await writeFile(path, '', { flag: 'wx', mode: 0o600 }).catch(ignoring('EEXIST'));
    for (const each of [dirname(path), path, `${path}-wal`, `${path}-shm`])
      await access(each, constants.R_OK | constants.W_OK).catch(ignoring('ENOENT'));
  } catch (error) {
    const user = process.getuid ? `user ${process.getuid()}` : 'this user';
    throw cannotOpen(
      errorCode(error),
      `${user} must be able to write to ${path}, to the files beside it and to their folder`,
    );
  }
}

export async function openSqlite(name: string): Promise<Database> {
  // First, so that no file is made where there is no driver.
  const driver = findDriver();
  // Absolute, or SQLite would read a name that starts with `file:` as a URI.
  const path = name === IN_MEMORY ? name : resolve(name);
  if (path !== IN_MEMORY) await claimFile(path);

  const thread = new SqliteThread(path, driver);
  try {
    for (const pragma of PRAGMAS) await retryWhileBusy(() => thread.all(pragma));
  } catch (error) {
    await thread.close();
    throw permanentFault(error) ?? error;
  }
  const eraser = new WalEraser(thread);
  // A process that was killed may have left a log behind.
  eraser.schedule();

  const queries: Queries = {
    select: <Row>(sql: string, values?: SqlValue[]) =>
      retryWhileBusy(() => thread.all<Row>(sql, values)),
    execute: (sql, values) =>
      retryWhileBusy(() => thread.run(sql, values)).finally(() => eraser.schedule()),
  };
  return {
    ...queries,
    types: { text: 'TEXT', bytes: 'BLOB' },
    permanentFault,
    async hasTable(table) {
      const found = await queries.select('SELECT 1 FROM sqlite_schema WHERE name = $1', [table]);
      return found.length > 0;
    },
    async exclusively(work) {
      try {
        // IMMEDIATE takes the write lock first: a read cannot wait its turn to become a write.
        await queries.execute('BEGIN IMMEDIATE');
        const result = await work(queries);
        await queries.execute('COMMIT');
        return result;
      } catch (error) {
        // After some failures there is no transaction left to roll back.
        await thread.run('ROLLBACK').catch(() => undefined);
        throw error;
      }
    },
    async close() {
      await eraser.stop();
      await thread.close();
    },
  };
}
