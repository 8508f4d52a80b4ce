import { mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
// From Node 22.13 on, `node:sqlite` has the same class.
import { DatabaseSync, type DatabaseSyncInstance } from '@photostructure/sqlite';
import { z } from 'sealwire';
import { TABLES } from './tables.ts';

/** The values of a statement's `:name` placeholders. */
export type Values = Record<string, string | number | null>;

/** SQLite, with each row read through a schema, which gives it its type. */
export class Database {
  readonly #sqlite: DatabaseSyncInstance;

  constructor(path: string) {
    mkdirSync(dirname(path), { recursive: true });
    this.#sqlite = new DatabaseSync(path, { enableForeignKeyConstraints: true });
    this.#sqlite.exec(TABLES);
  }

  all<Row>(row: z.ZodType<Row>, sql: string, values: Values = {}): Row[] {
    return z.array(row).parse(this.#sqlite.prepare(sql).all(values));
  }

  /** The first row, if there is one. */
  find<Row>(row: z.ZodType<Row>, sql: string, values: Values = {}): Row | undefined {
    return this.all(row, sql, values)[0];
  }

  /** The row of a statement that is sure to give one. */
  one<Row>(row: z.ZodType<Row>, sql: string, values: Values = {}): Row {
    return row.parse(this.#sqlite.prepare(sql).get(values));
  }

  run(sql: string, values: Values = {}): void {
    this.#sqlite.prepare(sql).run(values);
  }

  /** Keeps all that `work` writes, or none of it. */
  transaction<Result>(work: () => Result): Result {
    this.run('BEGIN IMMEDIATE');
    try {
      const result = work();
      this.run('COMMIT');
      return result;
    } catch (error) {
      this.run('ROLLBACK');
      throw error;
    }
  }

  close(): void {
    this.#sqlite.close();
  }
}
