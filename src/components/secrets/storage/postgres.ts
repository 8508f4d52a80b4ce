import pg from 'pg';
import { StartupError } from '../../../lib/StartupError.ts';
import type { Database, Queries, SqlValue } from './Database.ts';

const MAX_WAITING_QUERIES = 1000;
const STATEMENT_DEADLINE_MS = 4000;
/** Any number will do, as long as every replica and release uses the same. */
const MIGRATION_LOCK = 0x5ea1_0001;

const ignore = (): void => undefined;

function queriesOn(run: (sql: string, values?: SqlValue[]) => Promise<pg.QueryResult>): Queries {
  return {
    select: async <Row>(sql: string, values?: SqlValue[]) => (await run(sql, values)).rows as Row[],
    execute: async (sql, values) => (await run(sql, values)).rowCount ?? 0,
  };
}

async function prepareConnection(client: pg.ClientBase): Promise<void> {
  // A query that only we gave up would go on holding one of the server's connections.
  // Not a start-up parameter, which poolers refuse.
  const { rows } = await client.query<{ encoding: string }>(
    `SELECT set_config('statement_timeout', $1, false), current_setting('server_encoding') AS encoding`,
    [STATEMENT_DEADLINE_MS],
  );
  if (rows[0]?.encoding !== 'UTF8')
    throw new StartupError('DATABASE_URL must name a database whose encoding is UTF8');
}

export function openPostgres(connectionString: string): Database {
  // Throws for a malformed URL or a missing certificate, which the pool would report as an outage.
  new pg.Client({ connectionString });
  const types = new pg.TypeOverrides();
  // Versions and times in milliseconds fit a double.
  types.setTypeParser(pg.types.builtins.INT8, Number);
  const pool = new pg.Pool({
    connectionString,
    types,
    connectionTimeoutMillis: 3000,
    // For a server that is too frozen to keep its own deadline.
    query_timeout: STATEMENT_DEADLINE_MS + 1000,
    keepAlive: true,
    // eslint-disable-next-line @typescript-eslint/no-misused-promises -- the pool does await it
    onConnect: prepareConnection,
  });
  // Without both listeners a restart of PostgreSQL ends the process. Queries get their own errors.
  pool.on('error', ignore).on('connect', (client) => client.on('error', ignore));

  return {
    ...queriesOn(async (sql, values) => {
      if (pool.waitingCount >= MAX_WAITING_QUERIES) throw new Error('Too many queries are waiting');
      return pool.query(sql, values);
    }),
    types: { text: 'TEXT COLLATE "C"', bytes: 'BYTEA' },
    hasTable: async (name) =>
      (await pool.query('SELECT 1 WHERE to_regclass($1) IS NOT NULL', [name])).rowCount === 1,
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
