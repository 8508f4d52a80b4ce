import { readdirSync } from 'node:fs';
import { execFileSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { findDriver } from '../../../src/components/secrets/storage/sqlite/driver.ts';
import { scratchDirectory } from '../../support/cleanup.ts';

const { DatabaseSync } = createRequire(import.meta.url)(findDriver());

const withBuffers = (row) =>
  Object.fromEntries(
    Object.entries(row).map(([name, value]) => [
      name,
      ArrayBuffer.isView(value) ? Buffer.from(value) : value,
    ]),
  );

export function newSqlite() {
  const directory = scratchDirectory();
  const path = join(directory, 'sealwire.db');
  function connect() {
    const db = new DatabaseSync(path);
    db.exec('PRAGMA busy_timeout = 10000');
    return db;
  }
  return {
    path,
    connect,
    url: `sqlite:${path}`,
    query(sql) {
      const db = connect();
      try {
        return Array.from(db.prepare(sql).all(), withBuffers);
      } finally {
        db.close();
      }
    },
    // From another process: closing the files here would drop the locks of a service in this one.
    bytes: () =>
      execFileSync('cat', readdirSync(directory), { cwd: directory, maxBuffer: Infinity }),
  };
}
