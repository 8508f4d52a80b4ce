import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { createClient } from 'redis';
import type { Log } from '../abstractions/Log.ts';
import { withDeadline } from './deadline.ts';

const COMMAND_DEADLINE_MS = 150;
const CONNECT_DEADLINE_MS = 2000;
const RETRY_MS = 250;
/** A Redis that is full or read-only takes connections, but is of no use until it takes this. */
const TRIAL_WRITE = ['SET', 'sealwire:trial', '1', 'PX', '1000'];

interface Connection {
  send: (command: string[]) => Promise<unknown>;
  drop: (reason: unknown) => void;
}

/**
 * A connection that never makes a request wait: while Redis is away, commands fail at once. The
 * client's own reconnection would not notice a frozen server, so a missed deadline starts a new one.
 */
export class Redis {
  /** Resolves after the first attempt to connect, however that went. */
  readonly tried: Promise<void>;
  readonly #url: string;
  readonly #logger: Log;
  readonly #readyListeners: (() => void)[] = [];
  #connection: Connection | undefined;
  #isReady = false;
  #closed = false;

  constructor(url: string, logger: Log) {
    this.#url = url;
    this.#logger = logger;
    this.tried = new Promise((resolve) => void this.#stayConnected(resolve));
  }

  get isReady(): boolean {
    return this.#isReady;
  }

  /** Calls `listener` for this connection and for each later one. */
  onReady(listener: () => void): void {
    this.#readyListeners.push(listener);
    if (this.#isReady) listener();
  }

  async send(command: string[]): Promise<unknown> {
    const connection = this.#isReady ? this.#connection : undefined;
    if (!connection) throw new Error('Redis is away');
    try {
      const reply = connection.send(command);
      // The client writes at the end of the turn. Our own delay until then is not Redis's.
      await Promise.race([reply, nextTurn()]);
      return await withDeadline(reply, COMMAND_DEADLINE_MS);
    } catch (error) {
      // A script that Redis forgot is loaded again by its user; all else calls for a fresh start.
      if (!(error instanceof Error && error.message.startsWith('NOSCRIPT'))) connection.drop(error);
      throw error;
    }
  }

  close(): void {
    this.#closed = true;
    this.#connection?.drop(undefined);
  }

  async #stayConnected(onAttempt: () => void): Promise<void> {
    let reported = false;
    while (!this.#closed) {
      const error = await this.#holdConnection(() => {
        reported = false;
        onAttempt();
      });
      if (error && !reported)
        this.#logger.warn('Redis is away: each replica limits on its own', { error });
      reported = true;
      onAttempt();
      await sleep(RETRY_MS, undefined, { ref: false });
    }
  }

  /** Resolves, with the reason, once the connection has failed. */
  #holdConnection(onConnected: () => void): Promise<unknown> {
    return new Promise((resolve) => {
      const client = createClient({
        url: this.#url,
        disableOfflineQueue: true,
        // Its handshake looks an IPv6 address up in DNS, brackets and all.
        maintNotifications: 'disabled',
        socket: { reconnectStrategy: false },
      });
      const connection: Connection = {
        send: (command) => client.sendCommand(command),
        drop: (reason) => {
          if (this.#connection === connection)
            [this.#connection, this.#isReady] = [undefined, false];
          resolve(reason);
          if (client.isOpen) client.destroy();
        },
      };
      this.#connection = connection;
      client.on('error', connection.drop);
      const usable = client.connect().then(() => connection.send(TRIAL_WRITE));
      withDeadline(usable, CONNECT_DEADLINE_MS).then(() => {
        if (this.#connection !== connection) return;
        this.#isReady = true;
        this.#logger.info('Redis is connected');
        for (const listener of this.#readyListeners) listener();
        onConnected();
      }, connection.drop);
    });
  }
}
