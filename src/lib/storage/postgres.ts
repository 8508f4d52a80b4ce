import pg from 'pg';
import type { Database, Queries, SqlValue } from './Database.ts';

const MAX_WAITING_QUERIES = 1000;
/** Any number will do, as long as every replica and release uses the same. */
const MIGRATION_LOCK = 0x5ea1_0001;

const ignore = (): void => undefined;

function queriesOn(run: (sql: string, values?: SqlValue[]) => Promise<pg.QueryResult>): Queries {
  return {
    select: async <Row>(sql: string, values?: SqlValue[]) => (await run(sql, values)).rows as Row[],
    execute: async (sql, values) => (await run(sql, values)).rowCount ?? 0,
  };
}

export function openPostgres(connectionString: string): Database {
  const types = new pg.TypeOverrides();
  // Versions and times in milliseconds fit a double.
  types.setTypeParser(pg.types.builtins.INT8, Number);
  const pool = new pg.Pool({
    connectionString,
    types,
    connectionTimeoutMillis: 3000,
    query_timeout: 5000,
    keepAlive: true,
  });
  // Without both listeners a restart of PostgreSQL ends the process. Queries get their own errors.
  pool.on('error', ignore).on('connect', (client) => client.on('error', ignore));

  return {
    ...queriesOn(async (sql, values) => {
      if (pool.waitingCount >= MAX_WAITING_QUERIES) throw new Error('Too many queries are waiting');
      return pool.query(sql, values);
    }),
    types: { text: 'TEXT COLLATE "C"', bytes: 'BYTEA' },
    async exclusively(work) {
      const client = await pool.connect();
      try {
        await client.query('BEGIN ISOLATION LEVEL READ COMMITTED');
        await client.query('SELECT pg_advisory_xact_lock($1)', [MIGRATION_LOCK]);
        const result = await work(queriesOn((sql, values) => client.query(sql, values)));
        await client.query('COMMIT');
        return result;
      } finally {
        // Closing the connection also rolls back whatever failed.
        client.release(true);
      }
    },
    close: () => pool.end(),
  };
}
