import type { SqliteThread } from './SqliteThread.ts';

const DELAY_MS = 500;
const RETRY_MS = 100;

/**
 * Empties the write-ahead log soon after each write. The `-wal` file keeps earlier copies of every
 * page, so a deleted or rekeyed record could otherwise be read from it, with its old key.
 */
export class WalEraser {
  readonly #thread: SqliteThread;
  #timer: NodeJS.Timeout | undefined;
  #isStopped = false;

  constructor(thread: SqliteThread) {
    this.#thread = thread;
  }

  /** All the writes within the delay share one erasure. */
  schedule(delayMs = DELAY_MS): void {
    if (this.#isStopped) return;
    this.#timer ??= setTimeout(() => void this.#erase(), delayMs).unref();
  }

  /** Erases once more, since SQLite leaves the file as it is while another process has it open. */
  async stop(): Promise<void> {
    this.#isStopped = true;
    clearTimeout(this.#timer);
    await this.#erase();
  }

  async #erase(): Promise<void> {
    this.#timer = undefined;
    try {
      const [outcome] = await this.#thread.all<{ busy: number }>('PRAGMA wal_checkpoint(TRUNCATE)');
      // Another process is in the middle of a read or a write.
      if (outcome?.busy) this.schedule(RETRY_MS);
    } catch {
      // Requests report a failing disk. This only has to outlast the failure.
      this.schedule();
    }
  }
}
