import { access, constants, mkdir, writeFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { StartupError } from '../../../../lib/StartupError.ts';
import { cannotOpen, errorCode, type Database, type Queries, type SqlValue } from '../Database.ts';
import { findDriver } from './driver.ts';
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

const FIXES: Partial<Record<string, string>> = {
  SQLITE_NOTADB: 'the file is not a SQLite database',
  SQLITE_CORRUPT: 'the file is damaged: restore a backup',
  SQLITE_CANTOPEN: 'it must name a file on a local disk',
  SQLITE_READONLY: 'this user must be able to write to the file and its folder',
};

/** A `StartupError` with the fix, or `undefined` for a fault that may pass by itself. */
function permanentFault(error: unknown): StartupError | undefined {
  if (error instanceof StartupError) return error;
  const fix = FIXES[errorCode(error)];
  return fix === undefined ? undefined : cannotOpen(errorCode(error), fix);
}

/** SQLite's own wait for a lock would hold up the reads that are queued behind it. */
async function retryWhileBusy<T>(work: () => Promise<T>): Promise<T> {
  const deadline = performance.now() + BUSY_DEADLINE_MS;
  for (;;) {
    try {
      return await work();
    } catch (error) {
      if (errorCode(error) !== 'SQLITE_BUSY' || performance.now() > deadline) throw error;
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
    if (['ENOSPC', 'EDQUOT'].includes(errorCode(error)))
      throw cannotOpen(errorCode(error), `the disk is full: make room for ${path}`);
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
  const eraser = new WalEraser(thread);
  async function setUp(): Promise<void> {
    for (const pragma of PRAGMAS) await retryWhileBusy(() => thread.all(pragma));
    // A process that was killed may have left a log behind.
    eraser.schedule();
  }
  let settingUp: Promise<void> | undefined;
  /** The set-up needs room on the disk, so each query tries it again until it has worked. */
  async function onceSetUp<T>(work: () => Promise<T>): Promise<T> {
    await (settingUp ??= setUp().catch((error: unknown) => {
      settingUp = undefined;
      throw error;
    }));
    return retryWhileBusy(work);
  }
  const fault = await onceSetUp(() => Promise.resolve(undefined)).catch(permanentFault);
  if (fault) {
    await thread.close();
    throw fault;
  }

  const queries: Queries = {
    select: <Row>(sql: string, values?: SqlValue[]) =>
      onceSetUp(() => thread.all<Row>(sql, values)),
    execute: (sql, values) =>
      onceSetUp(() => thread.run(sql, values)).finally(() => eraser.schedule()),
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
