import { Worker } from 'node:worker_threads';
import type { SqlValue } from '../Database.ts';
import { THREAD_PROGRAM, type Job, type Reply } from './thread-program.ts';

const MAX_WAITING_JOBS = 1000;
const START_DEADLINE_MS = 4000;
const ANSWER_DEADLINE_MS = 10_000;

/** The failures that an operator may meet, with SQLite's own name, number and words for each. */
const FAILURES = [
  { code: 'SQLITE_BUSY', number: 5, words: 'database is locked' },
  { code: 'SQLITE_READONLY', number: 8, words: 'attempt to write a readonly database' },
  { code: 'SQLITE_IOERR', number: 10, words: 'disk I/O error' },
  { code: 'SQLITE_CORRUPT', number: 11, words: 'database disk image is malformed' },
  { code: 'SQLITE_FULL', number: 13, words: 'database or disk is full' },
  { code: 'SQLITE_CANTOPEN', number: 14, words: 'unable to open database file' },
  { code: 'SQLITE_NOTADB', number: 26, words: 'file is not a database' },
];

function toError({ message, code, errcode }: NonNullable<Reply['failure']>): Error {
  // The driver for Node 20 gives no number when `all` fails.
  // A number's higher bytes only add detail to the failure that the lowest one names.
  const known = FAILURES.find(({ number, words }) =>
    errcode === undefined ? message === words : (errcode & 0xff) === number,
  );
  return Object.assign(new Error(message), { code: known?.code ?? code });
}

/** A small Buffer is a view of a shared block, all of which would be copied to the thread. */
const toParameter = (value: SqlValue): unknown =>
  Buffer.isBuffer(value) ? new Uint8Array(value) : value;

/** Bytes come back from the thread as plain Uint8Arrays. */
function withBuffers(row: Record<string, unknown>): Record<string, unknown> {
  for (const [column, value] of Object.entries(row)) {
    if (ArrayBuffer.isView(value))
      row[column] = Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  }
  return row;
}

/** One connection to SQLite, in a worker thread, so that the event loop never waits for the disk. */
export class SqliteThread {
  readonly #worker: Worker;
  readonly #exited: Promise<void>;
  readonly #waiting = new Map<number, (reply: Omit<Reply, 'id'>) => void>();
  readonly #hasDeadlines: boolean;
  #lastId = 0;
  #isOpen = true;

  /**
   * Turn `hasDeadlines` off for work that takes longer the larger the database is, such as a
   * backup.
   */
  constructor(path: string, driver: string, { hasDeadlines = true } = {}) {
    this.#hasDeadlines = hasDeadlines;
    this.#worker = new Worker(THREAD_PROGRAM, {
      eval: true,
      workerData: { path, driver },
      // Node 22 announces node:sqlite as experimental, in a line that is not JSON.
      execArgv: ['--no-warnings'],
      // Loaders and agents in NODE_OPTIONS would start again in the thread.
      env: {},
    });
    this.#worker.on('message', (reply: Reply) => this.#waiting.get(reply.id)?.(reply));
    let message = 'The SQLite thread has ended';
    this.#worker.on('error', (error) => (message = error.message));
    this.#exited = new Promise((resolve) => {
      this.#worker.once('exit', () => {
        this.#isOpen = false;
        for (const settle of this.#waiting.values()) settle({ failure: { message } });
        resolve();
      });
    });
  }

  async all<Row>(sql: string, values: SqlValue[] = []): Promise<Row[]> {
    const rows = (await this.#ask('all', sql, values)) as Record<string, unknown>[];
    return rows.map(withBuffers) as Row[];
  }

  /** Resolves to the number of rows that changed. */
  async run(sql: string, values: SqlValue[] = []): Promise<number> {
    return (await this.#ask('run', sql, values)) as number;
  }

  /** Jobs that were already sent are carried out first. */
  close(): Promise<void> {
    this.#isOpen = false;
    this.#worker.ref();
    this.#worker.postMessage({ action: 'close' });
    return this.#exited;
  }

  #ask(action: Job['action'], sql: string, values: SqlValue[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (!this.#isOpen) throw new Error('The database is closed');
      if (this.#waiting.size >= MAX_WAITING_JOBS) throw new Error('Too many queries are waiting');
      const job: Job = {
        id: ++this.#lastId,
        action,
        sql,
        parameters: Object.fromEntries(values.map((value, n) => [`$${n + 1}`, toParameter(value)])),
        startBy: this.#hasDeadlines
          ? Number(process.hrtime.bigint()) / 1e6 + START_DEADLINE_MS
          : Infinity,
      };
      this.#worker.postMessage(job);
      // An overdue job keeps its place in `#waiting`, since the thread's queue still holds it.
      const giveUp = (): void => reject(new Error('The disk did not answer in time'));
      const timer = this.#hasDeadlines ? setTimeout(giveUp, ANSWER_DEADLINE_MS) : undefined;
      this.#worker.ref();
      this.#waiting.set(job.id, ({ result, failure }) => {
        clearTimeout(timer);
        this.#waiting.delete(job.id);
        // An idle database must not keep the process alive.
        if (this.#isOpen && this.#waiting.size === 0) this.#worker.unref();
        if (failure) reject(toError(failure));
        else resolve(result);
      });
    });
  }
}
