export interface Job {
  id: number;
  /** `all` gives a statement's rows, and `run` the number of rows that it changed. */
  action: 'all' | 'run' | 'close';
  sql: string;
  parameters: Record<string, unknown>;
  /** In milliseconds of `process.hrtime`, which threads share. A job that is still waiting by then is not carried out. */
  startBy: number;
}

export interface Reply {
  id: number;
  result?: unknown;
  /** `errcode` is SQLite's own number for the failure. */
  failure?: { message: string; code?: string; errcode?: number };
}

/**
 * What the worker thread runs: it answers each `Job` with a `Reply`. It is text because a bundler
 * would leave a worker's file behind. No compiler checks text, so it does as little as it can.
 */
export const THREAD_PROGRAM = `
const { statSync } = require('node:fs');
const { parentPort, workerData: { path, driver } } = require('node:worker_threads');

const inode = () => (path === ':memory:' ? 0n : statSync(path, { bigint: true }).ino);
const statements = new Map();
let database, openedInode;

function carryOut({ action, sql, parameters, startBy }) {
  if (action === 'close') return database?.close();
  if (Number(process.hrtime.bigint()) / 1e6 > startBy) throw new Error('The query waited too long for the disk');
  database ??= new (require(driver).DatabaseSync)(path);
  openedInode ??= inode();
  // SQLite would go on acknowledging writes to a file that nobody can open again.
  if (inode() !== openedInode) throw new Error('The database file was replaced');
  if (!statements.has(sql)) statements.set(sql, database.prepare(sql));
  const statement = statements.get(sql);
  return action === 'all' ? statement.all(parameters) : statement.run(parameters).changes;
}

parentPort.on('message', (job) => {
  try {
    parentPort.postMessage({ id: job.id, result: carryOut(job) });
  } catch ({ message, code, errcode }) {
    parentPort.postMessage({ id: job.id, failure: { message, code, errcode } });
  }
  if (job.action === 'close') parentPort.close();
});
`;
