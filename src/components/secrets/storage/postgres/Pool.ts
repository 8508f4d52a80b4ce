import type pg from 'pg';

const MAX_CONNECTIONS = 10;
/** The other connections are kept for reads, which can go on while every commit is stuck. */
const MAX_WRITERS = 7;
const MAX_WAITING = 1000;
const IDLE_MS = 10_000;
const PAUSE_AFTER_FAILURE_MS = 250;

export type Purpose = 'read' | 'write';

interface Waiter {
  purpose: Purpose;
  resolve: (client: pg.Client) => void;
  reject: (error: unknown) => void;
  timer: NodeJS.Timeout;
}

/**
 * Lends out connections. `pg.Pool` knows one server, connects anew for every waiting query while
 * that is down, fails a query when the server allows no more connections, and keeps none for reads.
 */
export class Pool {
  readonly #connect: () => Promise<pg.Client>;
  readonly #waitMs: number;
  readonly #open = new Set<pg.Client>();
  readonly #writers = new Set<pg.Client>();
  readonly #idle: { client: pg.Client; timer: NodeJS.Timeout }[] = [];
  readonly #waiters = new Set<Waiter>();
  #isConnecting = false;
  #isClosed = false;

  constructor(connect: () => Promise<pg.Client>, waitMs: number) {
    this.#waitMs = waitMs;
    this.#connect = connect;
  }

  /** The connection must come back through `release` or `discard`. */
  acquire(purpose: Purpose): Promise<pg.Client> {
    return new Promise((resolve, reject) => {
      if (this.#isClosed) throw new Error('The database is closed');
      if (this.#waiters.size >= MAX_WAITING) throw new Error('Too many queries are waiting');
      const giveUp = (): void => this.#refuse(waiter, new Error('No connection came free in time'));
      const waiter = { purpose, resolve, reject, timer: setTimeout(giveUp, this.#waitMs) };
      this.#waiters.add(waiter);
      this.#serve();
    });
  }

  release(client: pg.Client): void {
    if (!this.#open.has(client)) return;
    this.#writers.delete(client);
    const timer = setTimeout(() => this.#retire(client), IDLE_MS);
    this.#idle.push({ client, timer });
    this.#serve();
  }

  /** Cuts the connection, at which the server rolls back what was not committed. */
  discard(client: pg.Client): void {
    client.connection.stream.destroy();
    this.#forget(client);
  }

  isOpen(client: pg.Client): boolean {
    return this.#open.has(client);
  }

  close(): void {
    this.#isClosed = true;
    for (const waiter of this.#waiters) this.#refuse(waiter, new Error('The database is closed'));
    for (const { client } of [...this.#idle]) this.#retire(client);
    for (const client of this.#open) this.discard(client);
  }

  #serve(): void {
    for (const waiter of this.#waiters) {
      if (waiter.purpose === 'write' && this.#writers.size >= MAX_WRITERS) continue;
      const idle = this.#idle.pop();
      if (!idle) {
        if (!this.#isConnecting && this.#open.size < MAX_CONNECTIONS) void this.#grow();
        return;
      }
      clearTimeout(idle.timer);
      clearTimeout(waiter.timer);
      this.#waiters.delete(waiter);
      if (waiter.purpose === 'write') this.#writers.add(idle.client);
      waiter.resolve(idle.client);
    }
  }

  async #grow(): Promise<void> {
    this.#isConnecting = true;
    try {
      const client = await this.#connect();
      client.on('error', () => this.discard(client));
      this.#open.add(client);
      this.#isConnecting = false;
      if (this.#isClosed) this.#retire(client);
      else this.release(client);
    } catch (error) {
      // A server that allows no more connections still serves the ones that are open.
      if (this.#open.size === 0) for (const waiter of this.#waiters) this.#refuse(waiter, error);
      setTimeout(() => {
        this.#isConnecting = false;
        this.#serve();
      }, PAUSE_AFTER_FAILURE_MS).unref();
    }
  }

  #refuse(waiter: Waiter, error: unknown): void {
    clearTimeout(waiter.timer);
    this.#waiters.delete(waiter);
    waiter.reject(error);
  }

  /**
   * Ends the session properly, so that the server logs no broken connection. It waits for no
   * answer.
   */
  #retire(client: pg.Client): void {
    void client.end();
    client.connection.stream.once('finish', () => client.connection.stream.destroy());
    this.#forget(client);
  }

  #forget(client: pg.Client): void {
    const index = this.#idle.findIndex((idle) => idle.client === client);
    if (index !== -1) {
      clearTimeout(this.#idle[index]?.timer);
      this.#idle.splice(index, 1);
    }
    this.#open.delete(client);
    this.#writers.delete(client);
    this.#serve();
  }
}
