import type { Log } from '../../../../abstractions/Log.ts';
import type { Database } from '../Database.ts';
import { Connector } from './Connector.ts';
import { Pool } from './Pool.ts';
import { PostgresDatabase } from './PostgresDatabase.ts';
import { readSettings } from './settings.ts';

/** Throws for a malformed URL. Nothing connects until the first query. */
export function openPostgres(url: string, log: Log): Database {
  // eslint-disable-next-line no-restricted-properties -- PGHOST and its like are PostgreSQL's own
  const settings = readSettings(url, process.env);
  const { sslmode, channel_binding: binding } = settings;
  if ((sslmode === 'prefer' || sslmode === 'require') && binding !== 'require') {
    log.warn(
      `With sslmode=${sslmode}, the database need not prove its name: set sslmode=verify-full in DATABASE_URL, and sslrootcert if its certificate is a private one`,
    );
  }
  const connector = new Connector(settings);
  // Long enough to reach the last server when all the others are silent.
  const waitMs = settings.servers.length * settings.connectTimeoutMs;
  return new PostgresDatabase(new Pool(() => connector.connect(), waitMs));
}
