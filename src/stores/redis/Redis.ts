import { isIP } from 'node:net';
import type { Redis as Client } from 'ioredis';
import type { Log } from '../../abstractions/Log.ts';
import { withDeadline } from '../../lib/deadline.ts';
import { errorCode } from '../../lib/error-code.ts';
import { StartupError } from '../../lib/StartupError.ts';
import { parseRedisUrl } from './url.ts';

const MIN_CONNECT_DEADLINE_MS = 2000;
const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 4000;
/** Replies that are about one command. A new connection would get the same. */
const COMMAND_REFUSED = /^(ERR|NOPERM|WRONGTYPE|CROSSSLOT) /;
const PERMISSIONS =
  '~sealwire:* +set +incr +pttl +select, and for sealed calls +get +del +info +sadd +smembers +srem +pexpire';

/**
 * A Redis that is full or read-only takes connections, but is of no use until it takes these.
 * Among so many keys, some belong to another shard if the server is a cluster.
 */
const TRIAL = Array.from({ length: 32 }, (_, index) => `sealwire:trial:${index}`).flatMap((key) => [
  ['SET', key, '1', 'PX', '60000'],
  ['INCR', key],
  ['PTTL', key],
]);

/** Faults that waiting would not mend, by Redis's reply or the socket's error code. */
const FIXES: [fault: RegExp, fix: string][] = [
  [/^(WRONGPASS|ERR invalid password)/, 'Redis refused the user or password: correct them'],
  [/^NOAUTH/, 'Redis wants a password: write redis://user:password@host'],
  [/^NOPERM/, `the Redis user lacks a permission: give it ${PERMISSIONS}`],
  [/^MOVED/, 'this is a Redis Cluster of several shards: use a Redis with one primary'],
  [/^ERR (DB index|SELECT is not allowed)/, 'Redis has no database of that number: leave it out'],
  [
    /^ERR unknown command/,
    "this server stores no keys: for a Sentinel, give the primary's address",
  ],
  [/^DENIED/, 'Redis is in protected mode: give it a password'],
  [/^ERR_TLS_CERT_ALTNAME/, "Redis's certificate is for another host: use the name that it holds"],
  [
    /^(\w*SELF_SIGNED_CERT|UNABLE_TO_(VERIFY_LEAF|GET_ISSUER))/,
    "Redis's certificate is not trusted: name its authority's file in NODE_EXTRA_CA_CERTS",
  ],
  [/^CERT_HAS_EXPIRED/, "Redis's certificate has expired: renew it"],
  [/^ERR_SSL_\w*CERTIFICATE_REQUIRED/, 'Redis wants a client certificate: set tls-auth-clients no'],
  [/^ERR_SSL_WRONG_VERSION/, 'this port does not speak TLS: write redis://, or use the TLS port'],
];

/** What the operator must change, or `undefined` if the fault may pass by itself. */
export function fixFor(error: unknown): string | undefined {
  const message = error instanceof Error ? error.message : '';
  const found = FIXES.find(([fault]) => fault.test(message) || fault.test(errorCode(error)));
  return found && `REDIS_URL cannot be used, because ${found[1]}`;
}

/** Of a reply, only its kind: the rest, and the error's members, can quote the password. */
function reasonOf(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  return error.name === 'ReplyError' ? error.message.split(' ', 1)[0] : error.message;
}

/** Those who use no Redis need not install its client. */
async function loadClient(): Promise<typeof Client> {
  try {
    return (await import('ioredis')).Redis;
  } catch (error) {
    if (!errorCode(error).endsWith('MODULE_NOT_FOUND')) throw error;
    throw new StartupError('Redis needs its client: npm install ioredis');
  }
}

/** A connection that never makes a request wait: while Redis is unavailable, commands fail at once. */
export class Redis {
  readonly #client: Client;
  readonly #log: Log;
  readonly #timeoutMs: number;
  readonly #closing = new AbortController();
  readonly #readyListeners: (() => void)[] = [];
  /** Ends the first attempt to connect, with the fix for a fault that will not pass. */
  #endStart: ((fix?: string) => void) | undefined;
  /** Set while the connection is usable. */
  #readyAt: number | undefined;
  /** Why this connection is ending. */
  #fault: unknown;
  #refusalLogged = false;
  #lastWarning: string | undefined;
  #retryMs = FIRST_RETRY_MS;

  /**
   * Resolves after the first attempt to connect, and rejects if that met a fault that will not
   * pass. `timeoutMs` is how long a command may take.
   */
  static async open(url: string, log: Log, timeoutMs = 150): Promise<Redis> {
    const redis = new Redis(await loadClient(), url, log, timeoutMs);
    const fix = await new Promise<string | undefined>((resolve) => (redis.#endStart = resolve));
    if (fix === undefined) return redis;
    redis.close();
    throw new StartupError(fix);
  }

  private constructor(IoRedis: typeof Client, url: string, log: Log, timeoutMs: number) {
    const address = parseRedisUrl(url);
    if (!address) throw new StartupError('REDIS_URL is not a Redis URL');
    const { tls, ...server } = address;
    const connectTimeout = Math.max(MIN_CONNECT_DEADLINE_MS, timeoutMs);
    this.#log = log;
    this.#timeoutMs = timeoutMs;
    this.#client = new IoRedis({
      ...server,
      // Node names the host to a TLS server (SNI) only if it is told to.
      tls: tls ? { servername: isIP(server.host) ? undefined : server.host } : undefined,
      connectTimeout,
      disconnectTimeout: 0,
      retryStrategy: () => this.#pause(),
      // A command is sent at once or never. Sent twice, a write's record would look like a replay.
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      maxRetriesPerRequest: 0,
      // A Redis user may be denied the commands behind these.
      enableReadyCheck: false,
      disableClientInfo: true,
    });
    this.#client.on('ready', () => void this.#tryConnection(connectTimeout));
    // After a refused SELECT, the client would go on in database 0.
    this.#client.on('error', (error) => this.#drop(error));
    this.#client.on('reconnecting', () => this.#reportOutage());
  }

  get isReady(): boolean {
    return this.#readyAt !== undefined && this.#fault === undefined && !this.closed.aborted;
  }

  get closed(): AbortSignal {
    return this.#closing.signal;
  }

  /** Calls `listener` for each later connection. */
  onReady(listener: () => void): void {
    this.#readyListeners.push(listener);
  }

  async send(command: string[]): Promise<unknown> {
    const [reply] = await this.pipeline([command]);
    return reply;
  }

  /** Sends `commands` in one round trip. Other clients' commands may run between them. */
  async pipeline(commands: string[][]): Promise<unknown[]> {
    if (!this.isReady) throw new Error('Redis is unavailable');
    try {
      return await this.#run(commands, this.#timeoutMs);
    } catch (error) {
      if (!(error instanceof Error && COMMAND_REFUSED.test(error.message))) {
        this.#drop(error);
      } else if (!this.#refusalLogged) {
        this.#refusalLogged = true;
        this.#log.warn('Redis refused a command', { reply: reasonOf(error) });
      }
      throw error;
    }
  }

  close(): void {
    this.#closing.abort();
    this.#client.disconnect();
  }

  /** The client's own `commandTimeout` and `socketTimeout` would take a busy process for a frozen Redis. */
  async #run(commands: string[][], deadlineMs: number): Promise<unknown[]> {
    const pipeline = this.#client.pipeline(commands.map((command) => ['call', ...command]));
    const results = (await withDeadline(pipeline.exec(), deadlineMs)) ?? [];
    return results.map(([error, reply]) => {
      if (error) throw error;
      return reply;
    });
  }

  async #tryConnection(deadlineMs: number): Promise<void> {
    try {
      await this.#run(TRIAL, deadlineMs);
    } catch (error) {
      this.#drop(error);
    }
    if (this.#fault !== undefined || this.#client.status !== 'ready') return;
    this.#readyAt = performance.now();
    this.#refusalLogged = false;
    this.#lastWarning = undefined;
    this.#log.info('Redis is connected');
    for (const listener of this.#readyListeners) listener();
    this.#endStart?.();
    this.#endStart = undefined;
  }

  /** The client then connects again. */
  #drop(fault: unknown): void {
    if (this.#client.status === 'reconnecting') return;
    this.#fault ??= fault;
    this.#client.stream.destroy();
  }

  /** Called once a connection has ended. Gives the time until the next. */
  #pause(): number {
    // Only a connection that lasted resets the backoff, as one that fails at once needs a real pause.
    if (performance.now() - (this.#readyAt ?? Infinity) > LONGEST_RETRY_MS)
      this.#retryMs = FIRST_RETRY_MS;
    this.#readyAt = undefined;
    const pauseMs = this.#retryMs;
    this.#retryMs = Math.min(pauseMs * 2, LONGEST_RETRY_MS);
    // At random within the last quarter, so that replicas do not all return at once.
    return pauseMs * (1 - Math.random() / 4);
  }

  #reportOutage(): void {
    const fix = fixFor(this.#fault);
    const warning = fix ?? 'Redis is unavailable: each replica limits on its own';
    const stopsStart = fix !== undefined && this.#endStart !== undefined;
    if (!stopsStart && warning !== this.#lastWarning)
      this.#log.warn(warning, { reason: reasonOf(this.#fault) });
    this.#lastWarning = warning;
    this.#fault = undefined;
    this.#endStart?.(fix);
    this.#endStart = undefined;
  }
}
