import { ApiError } from '../../../abstractions/errors.ts';
import type { Database } from './Database.ts';
import { migrate } from './migrations.ts';

export interface SecretRow {
  owner: string;
  id: string;
  version: number;
  createdAt: number;
  updatedAt: number;
  fingerprint: Buffer;
  /** New with every write, so it also tells whether a row changed since it was read. */
  salt: Buffer;
  ciphertext: Buffer;
}

interface PageQuery {
  fingerprint: Buffer;
  /** The first and the last id that may be included. */
  range: [from: string, to: string];
  limit: number;
}

/** A page ends early once it holds this much, so that a list of large values fits in memory. */
const MAX_PAGE_BYTES = 8 * 1024 ** 2;

const ROWS = `SELECT owner, id, version, created_at AS "createdAt", updated_at AS "updatedAt",
  fingerprint, salt, ciphertext FROM sealwire_secrets`;
const IN_RANGE = 'WHERE fingerprint = $1 AND id >= $2 AND id <= $3 ORDER BY id LIMIT $4';

const columns = (row: SecretRow): (string | number | Buffer)[] => [
  row.owner,
  row.id,
  row.version,
  row.createdAt,
  row.updatedAt,
  row.fingerprint,
  row.salt,
  row.ciphertext,
];

/** The rows of the secrets store, on either database. Any failure of the database is a 503. */
export class SecretStore {
  readonly #database: Database;
  #migration: Promise<Buffer> | undefined;

  constructor(database: Database) {
    this.#database = database;
  }

  /** The database's salt. Migrates first, and tries again on each call until that has worked. */
  salt(): Promise<Buffer> {
    return (this.#migration ??= migrate(this.#database).catch((cause: unknown) => {
      this.#migration = undefined;
      throw unavailable(cause);
    }));
  }

  async ping(): Promise<void> {
    await this.#use((db) => db.select('SELECT version FROM sealwire_meta'));
  }

  async find(owner: string, id: string): Promise<SecretRow | undefined> {
    const [row] = await this.#use((db) =>
      db.select<SecretRow>(`${ROWS} WHERE owner = $1 AND id = $2`, [owner, id]),
    );
    return row;
  }

  /** Rows in the order of their ids' UTF-8, and the id at which the next page starts. */
  page({
    fingerprint,
    range: [from, to],
    limit,
  }: PageQuery): Promise<{ rows: SecretRow[]; next: string | undefined }> {
    return this.#use(async (db) => {
      const sizes = await db.select<{ id: string; size: number }>(
        `SELECT id, length(ciphertext) AS size FROM sealwire_secrets ${IN_RANGE}`,
        [fingerprint, from, to, limit + 1],
      );
      const fitting: string[] = [];
      let bytes = 0;
      for (const { id, size } of sizes.slice(0, limit)) {
        if (bytes >= MAX_PAGE_BYTES) break;
        fitting.push(id);
        bytes += size;
      }
      const last = fitting.at(-1);
      if (last === undefined) return { rows: [], next: undefined };

      // One more than fits: a row that was added in between then starts the next page.
      const rows = await db.select<SecretRow>(`${ROWS} ${IN_RANGE}`, [
        fingerprint,
        from,
        last,
        fitting.length + 1,
      ]);
      return {
        rows: rows.slice(0, fitting.length),
        next: (rows[fitting.length] ?? sizes[fitting.length])?.id,
      };
    });
  }

  /** Writes `row` if `previous` is still what is stored. False if another write came first. */
  async swap(previous: SecretRow | undefined, row: SecretRow): Promise<boolean> {
    const changed = await this.#use((db) =>
      previous
        ? db.execute(
            `UPDATE sealwire_secrets SET version = $3, created_at = $4, updated_at = $5, fingerprint = $6,
              salt = $7, ciphertext = $8 WHERE owner = $1 AND id = $2 AND salt = $9`,
            [...columns(row), previous.salt],
          )
        : db.execute(
            'INSERT INTO sealwire_secrets VALUES ($1, $2, $3, $4, $5, $6, $7, $8) ON CONFLICT DO NOTHING',
            columns(row),
          ),
    );
    return changed === 1;
  }

  /** False if another write came first. */
  async remove({ owner, id, salt }: SecretRow): Promise<boolean> {
    const sql = 'DELETE FROM sealwire_secrets WHERE owner = $1 AND id = $2 AND salt = $3';
    return (await this.#use((db) => db.execute(sql, [owner, id, salt]))) === 1;
  }

  close(): Promise<void> {
    return this.#database.close();
  }

  async #use<T>(work: (database: Database) => Promise<T>): Promise<T> {
    await this.salt();
    return work(this.#database).catch((cause: unknown) => {
      throw unavailable(cause);
    });
  }
}

function unavailable(cause: unknown): ApiError {
  return new ApiError(503, 'DatabaseUnavailable', 'The database is unavailable or full', {
    cause,
    headers: { 'Retry-After': '1' },
  });
}
