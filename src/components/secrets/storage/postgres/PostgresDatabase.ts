import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import type { Database, Queries, SqlValue } from '../Database.ts';
import { Connector } from './Connector.ts';
import { DatabaseTimeout, permanentFault, within } from './faults.ts';
import { Pool } from './Pool.ts';
import { readSettings } from './settings.ts';

const STATEMENT_DEADLINE_MS = 4000;
/**
 * The client's own deadline. It covers a server that has frozen, and the wait in a pooler's queue.
 */
const ANSWER_DEADLINE_MS = STATEMENT_DEADLINE_MS + 1000;
const STUCK_COMMIT_CHECK_MS = 2000;
/** Any number will do, as long as every replica and release uses the same. */
const MIGRATION_LOCK = 0x5ea1_0001;
const READ_ONLY = '25006';

// Each setting lasts for its transaction alone: behind a pooler, the session is other clients' too.
// At a stricter isolation level, a write that lost a race would fail rather than change no row.
const BEGIN = `BEGIN ISOLATION LEVEL READ COMMITTED;
  SET LOCAL statement_timeout = ${STATEMENT_DEADLINE_MS}`;
// A replica that vanishes must not keep its locks, and a commit must be on disk when it returns.
const BEGIN_WRITE = `${BEGIN};
  SET LOCAL idle_in_transaction_session_timeout = ${2 * ANSWER_DEADLINE_MS};
  SELECT set_config('synchronous_commit', 'local', true) WHERE current_setting('synchronous_commit') = 'off';
  SELECT pg_backend_pid() AS pid`;

const ask = (client: pg.Client, sql: string, values?: SqlValue[]): Promise<pg.QueryResult> =>
  within(ANSWER_DEADLINE_MS, client.query(sql, values));

function queriesOn(client: pg.Client): Queries {
  return {
    select: async <Row>(sql: string, values?: SqlValue[]) =>
      (await ask(client, sql, values)).rows as Row[],
    execute: async (sql, values) => (await ask(client, sql, values)).rowCount ?? 0,
  };
}

export class PostgresDatabase implements Database {
  readonly types = { text: 'TEXT COLLATE "C"', bytes: 'BYTEA' };
  readonly permanentFault = permanentFault;
  readonly #pool: Pool;

  /** Throws for a malformed URL. Nothing connects until the first query. */
  constructor(url: string) {
    // eslint-disable-next-line no-restricted-properties -- PGHOST and its like are PostgreSQL's own
    const settings = readSettings(url, process.env);
    const connector = new Connector(settings);
    // Long enough to reach the last server when all the others are silent.
    const waitMs = settings.servers.length * settings.connectTimeoutMs;
    this.#pool = new Pool(() => connector.connect(), waitMs);
  }

  select<Row>(sql: string, values?: SqlValue[]): Promise<Row[]> {
    return this.#read(async (client) => {
      // Sent together, the three take one round trip.
      const answers = [client.query(BEGIN), client.query(sql, values), client.query('COMMIT')];
      const [, result] = await Promise.all(answers);
      return result?.rows as Row[];
    });
  }

  execute(sql: string, values?: SqlValue[]): Promise<number> {
    return this.#write((queries) => queries.execute(sql, values));
  }

  /**
   * This is the first query of a start, so its statements go one at a time. A pooler that refuses
   * BEGIN hangs up, and if we were still writing, we would see a broken pipe and not its reason.
   */
  hasTable(name: string): Promise<boolean> {
    return this.#read(async (client) => {
      await client.query(BEGIN);
      const { rows } = await client.query('SELECT 1 WHERE to_regclass($1) IS NOT NULL', [name]);
      await client.query('COMMIT');
      return rows.length > 0;
    });
  }

  exclusively<T>(work: (queries: Queries) => Promise<T>): Promise<T> {
    return this.#write(async (queries) => {
      await queries.select('SELECT pg_advisory_xact_lock($1)', [MIGRATION_LOCK]);
      return work(queries);
    });
  }

  close(): Promise<void> {
    this.#pool.close();
    return Promise.resolve();
  }

  async #read<T>(work: (client: pg.Client) => Promise<T>): Promise<T> {
    const client = await this.#pool.acquire('read');
    try {
      const result = await within(ANSWER_DEADLINE_MS, work(client));
      this.#pool.release(client);
      return result;
    } catch (error) {
      await this.#recover(client, error);
      throw error;
    }
  }

  /** COMMIT is sent only once the rest was answered, so a write that was given up cannot land later. */
  async #write<T>(work: (queries: Queries) => Promise<T>): Promise<T> {
    const client = await this.#pool.acquire('write');
    let commit: { pid: number; answer: Promise<unknown> } | undefined;
    try {
      const begun = (await ask(client, BEGIN_WRITE)) as unknown as pg.QueryResult<{
        pid: number;
      }>[];
      const result = await work(queriesOn(client));
      commit = { pid: begun.at(-1)?.rows[0]?.pid ?? 0, answer: client.query('COMMIT') };
      await within(ANSWER_DEADLINE_MS, commit.answer);
      this.#pool.release(client);
      return result;
    } catch (error) {
      if (commit && error instanceof DatabaseTimeout)
        void this.#awaitStuckCommit(client, commit.pid, commit.answer);
      else await this.#recover(client, error);
      throw error;
    }
  }

  /** A connection that has turned read-only is replaced: a failover may have moved the primary. */
  async #recover(client: pg.Client, error: unknown): Promise<void> {
    if (!(error instanceof pg.DatabaseError) || error.code === READ_ONLY) {
      this.#pool.discard(client);
      return;
    }
    await ask(client, 'ROLLBACK').then(
      () => this.#pool.release(client),
      () => this.#pool.discard(client),
    );
  }

  /**
   * A commit that waits for a synchronous standby heeds neither its deadline nor a closed socket.
   * Its connection stays counted until the server is done with it, or new ones would fill the server.
   */
  async #awaitStuckCommit(client: pg.Client, pid: number, answer: Promise<unknown>): Promise<void> {
    const discard = (): void => this.#pool.discard(client);
    answer.then(discard, discard);
    while (this.#pool.isOpen(client)) {
      // The answer may also have been lost with the network, and then it never comes.
      const isOver = await this.select(
        `SELECT 1 FROM pg_stat_activity WHERE pid = $1 AND state IS DISTINCT FROM 'idle'`,
        [pid],
      ).then(
        (backends) => backends.length === 0,
        () => false,
      );
      if (isOver) discard();
      else await sleep(STUCK_COMMIT_CHECK_MS, undefined, { ref: false });
    }
  }
}
