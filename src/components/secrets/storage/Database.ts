import { StartupError } from '../../../lib/StartupError.ts';

export type SqlValue = string | number | Buffer;

/** SQL that SQLite and PostgreSQL both take, with `$1`, `$2`… for the values. */
export interface Queries {
  select<Row>(sql: string, values?: SqlValue[]): Promise<Row[]>;
  /** Resolves, once the change is durable, to the number of rows it touched. */
  execute(sql: string, values?: SqlValue[]): Promise<number>;
}

export interface Database extends Queries {
  /** Column types: text that sorts byte by byte, and bytes. */
  readonly types: { text: string; bytes: string };
  hasTable(name: string): Promise<boolean>;
  /** Runs `work` in a transaction that no other process's `exclusively` overlaps. */
  exclusively<T>(work: (queries: Queries) => Promise<T>): Promise<T>;
  /** For a fault that waiting would not mend, the error that stops the start and names the fix. */
  permanentFault(error: unknown): Error | undefined;
  close(): Promise<void>;
}

/** A fault that waiting would not mend. `fix` never quotes the URL, which may hold a password. */
export function cannotOpen(code: string, fix?: string): StartupError {
  return new StartupError(`DATABASE_URL cannot be opened (${code})${fix ? `: ${fix}` : ''}`);
}

/**
 * Unlike its message, an error's code quotes no input. Not the one in `lib/`, since a built-in
 * feature uses only what the package exports.
 */
export function errorCode(error: unknown): string {
  const { code } = Object(error) as { code?: unknown };
  return typeof code === 'string' ? code : 'unknown';
}
