import { readdirSync } from 'node:fs';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { retained } from '../../../src/components/secrets/storage/sqlite.ts';
import { scratchDirectory } from '../../support/cleanup.ts';

export function newSqlite() {
  const directory = scratchDirectory();
  const path = join(directory, 'sealwire.db');
  return {
    path,
    url: `sqlite:${path}`,
    query(sql) {
      const db = retained(new Sqlite(path));
      try {
        const statement = retained(db.prepare(sql));
        return statement.reader ? statement.all() : statement.run();
      } finally {
        db.close();
      }
    },
    // From another process: closing the files here would drop the locks of a service in this one.
    bytes: () => execFileSync('cat', readdirSync(directory), { cwd: directory }),
  };
}
