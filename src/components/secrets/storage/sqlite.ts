import { closeSync, mkdirSync, openSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Sqlite from 'better-sqlite3';
import { errorCode } from '../../../lib/error-code.ts';
import type { Database, Queries, SqlValue } from './Database.ts';

const BUSY_DEADLINE_MS = 3000;

/**
 * From Node 24.19, collecting a handle of better-sqlite3 12 can abort the process, so none is ever
 * let go. There are a few for each database, since statements are fixed texts and prepared once.
 */
export function retained<Handle extends object>(handle: Handle): Handle {
  const shared = globalThis as Record<symbol, object[] | undefined>;
  (shared[Symbol.for('sealwire.sqlite')] ??= []).push(handle);
  return handle;
}

/** SQLite's own wait for a lock would block the event loop. */
async function whenFree<T>(work: () => T): Promise<T> {
  const deadline = Date.now() + BUSY_DEADLINE_MS;
  for (;;) {
    try {
      return work();
    } catch (error) {
      if (!errorCode(error).startsWith('SQLITE_BUSY') || Date.now() > deadline) throw error;
      await sleep(5 + Math.random() * 20);
    }
  }
}

/** Creates the file for its owner alone. Gives a check that it is still the one at `path`. */
function claimFile(path: string): () => void {
  if (path === ':memory:') return () => undefined;
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  // Closing any handle on a file drops the process's locks on it, so an existing one is left alone.
  if (!statSync(path, { throwIfNoEntry: false })) closeSync(openSync(path, 'a', 0o600));
  const { ino } = statSync(path);
  return () => {
    // SQLite would go on acknowledging writes to a file that nobody can open again.
    if (statSync(path).ino !== ino) throw new Error('The database file was replaced');
  };
}

const byPosition = (values: SqlValue[] = []): Record<number, SqlValue> =>
  Object.fromEntries(values.map((value, index) => [index + 1, value]));

export async function openSqlite(path: string): Promise<Database> {
  // Fails here, before any file is made, if the optional native module was not built.
  retained(new Sqlite(':memory:')).close();
  const assertSameFile = claimFile(path);
  const db = retained(new Sqlite(path, { timeout: 0 }));
  // secure_delete: what a retired key could open does not linger in free pages.
  await whenFree(() =>
    db.exec('PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON'),
  );

  const statements = new Map<string, Sqlite.Statement>();
  const prepare = (sql: string): Sqlite.Statement => {
    assertSameFile();
    const statement = statements.get(sql) ?? retained(db.prepare(sql));
    statements.set(sql, statement);
    return statement;
  };
  const queries: Queries = {
    select: <Row>(sql: string, values?: SqlValue[]) =>
      whenFree(() => prepare(sql).all(byPosition(values)) as Row[]),
    execute: (sql, values) => whenFree(() => prepare(sql).run(byPosition(values)).changes),
  };

  return {
    ...queries,
    types: { text: 'TEXT', bytes: 'BLOB' },
    async exclusively(work) {
      // IMMEDIATE takes the write lock first: a read cannot wait its turn to become a write.
      await queries.execute('BEGIN IMMEDIATE');
      try {
        const result = await work(queries);
        await queries.execute('COMMIT');
        return result;
      } finally {
        if (db.inTransaction) db.exec('ROLLBACK');
      }
    },
    close() {
      db.close();
      return Promise.resolve();
    },
  };
}
