import { isIP } from 'node:net';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { createClient } from 'redis';
import type { Log } from '../../abstractions/Log.ts';
import { withDeadline } from '../../lib/deadline.ts';
import { fixFor, handshake, type RedisServer } from './handshake.ts';
import { parseRedisUrl, type RedisAddress } from './url.ts';
import { StartupError } from '../../lib/StartupError.ts';

const MIN_CONNECT_DEADLINE_MS = 2000;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 4000;
/** Replies that are about one command. A new connection would get the same. */
const COMMAND_REFUSED = /^(ERR|NOPERM|WRONGTYPE|CROSSSLOT) /;

interface Connection {
  send: (command: string[]) => Promise<unknown>;
  drop: (reason: unknown) => void;
  /** Set once the connection is ready. */
  server?: RedisServer;
  refusalLogged?: boolean;
}

/**
 * A connection that never makes a request wait: while Redis is unavailable, commands fail at once.
 * The client's own reconnection would not notice a frozen server, so a missed deadline starts a new one.
 */
export class Redis {
  /** Resolves after the first attempt to connect. Rejects if that met a fault that will not pass. */
  readonly tried: Promise<void>;
  readonly #address: RedisAddress;
  readonly #logger: Log;
  readonly #timeoutMs: number;
  readonly #readyListeners: (() => void)[] = [];
  #connection: Connection | undefined;
  #closed = false;

  /** `timeoutMs` is how long a command may take. */
  constructor(url: string, logger: Log, timeoutMs = 150) {
    const address = parseRedisUrl(url);
    if (!address) throw new StartupError('REDIS_URL is not a Redis URL');
    this.#address = address;
    this.#logger = logger;
    this.#timeoutMs = timeoutMs;
    this.tried = new Promise((resolve, reject) => void this.#stayConnected(resolve, reject));
  }

  get isReady(): boolean {
    return this.#connection?.server !== undefined;
  }

  /** Changes when Redis restarts or fails over. Undefined while unavailable, or if INFO is forbidden. */
  get runId(): string | undefined {
    return this.#connection?.server?.runId;
  }

  /** Calls `listener` for this connection and for each later one. */
  onReady(listener: () => void): void {
    this.#readyListeners.push(listener);
    if (this.isReady) listener();
  }

  async send(command: string[]): Promise<unknown> {
    const [reply] = await this.pipeline([command]);
    return reply;
  }

  /** Sends `commands` in one round trip. Other clients' commands may run between them. */
  async pipeline(commands: string[][]): Promise<unknown[]> {
    const connection = this.#connection;
    if (!connection?.server) throw new Error('Redis is unavailable');
    try {
      const replies = Promise.all(commands.map(connection.send));
      // The client writes at the end of this turn of the event loop, so the deadline starts only
      // then.
      await Promise.race([replies, nextTurn()]);
      return await withDeadline(replies, this.#timeoutMs);
    } catch (error) {
      if (!(error instanceof Error && COMMAND_REFUSED.test(error.message))) {
        connection.drop(error);
      } else if (!connection.refusalLogged) {
        connection.refusalLogged = true;
        // Only the kind of refusal, because the rest can quote the command.
        this.#logger.warn('Redis refused a command', { reply: error.message.split(' ', 1)[0] });
      }
      throw error;
    }
  }

  close(): void {
    this.#closed = true;
    this.#connection?.drop(undefined);
  }

  async #stayConnected(started: () => void, refuse: (error: Error) => void): Promise<void> {
    let starting = true;
    let lastWarning: string | undefined;
    let retryMs = FIRST_RETRY_MS;
    while (!this.#closed) {
      let readyAt = Infinity;
      const error = await this.#holdConnection(() => {
        starting = false;
        lastWarning = undefined;
        readyAt = performance.now();
        started();
      });
      const fix = fixFor(error);
      if (fix && starting) {
        refuse(new StartupError(fix));
        return;
      }
      const warning = fix ?? 'Redis is unavailable: each replica limits on its own';
      if (error && warning !== lastWarning) this.#logger.warn(warning, { error });
      lastWarning = warning;
      starting = false;
      started();

      // Only a connection that lasted resets the backoff. Otherwise connections that fail at once
      // would be retried without a real pause.
      if (performance.now() - readyAt > LONGEST_RETRY_MS) retryMs = FIRST_RETRY_MS;
      // At random within the last quarter, so that replicas do not all return at once.
      await sleep(retryMs * (1 - Math.random() / 4), undefined, { ref: false });
      retryMs = Math.min(retryMs * 2, LONGEST_RETRY_MS);
    }
  }

  /** Resolves, with the reason, once the connection has failed. */
  #holdConnection(onConnected: () => void): Promise<unknown> {
    const { tls, host, port } = this.#address;
    const socket = { host, port, reconnectStrategy: false } as const;
    const client = createClient({
      // With these two the client sends nothing of its own, and `handshake` sees every refusal.
      RESP: 2,
      disableClientInfo: true,
      disableOfflineQueue: true,
      // Node names the host to a TLS server (SNI) only if it is told to.
      socket: tls ? { ...socket, tls, ...(isIP(host) ? {} : { servername: host }) } : socket,
    });
    return new Promise((resolve) => {
      const connection: Connection = {
        send: (command) => client.sendCommand(command),
        drop: (reason) => {
          if (this.#connection === connection) this.#connection = undefined;
          resolve(reason);
          if (client.isOpen) client.destroy();
        },
      };
      this.#connection = connection;
      client.on('error', connection.drop);
      const usable = client.connect().then(() => handshake(connection.send, this.#address));
      withDeadline(usable, Math.max(MIN_CONNECT_DEADLINE_MS, this.#timeoutMs)).then((server) => {
        if (this.#connection !== connection) return;
        connection.server = server;
        this.#logger.info('Redis is connected');
        for (const listener of this.#readyListeners) listener();
        onConnected();
      }, connection.drop);
    });
  }
}
