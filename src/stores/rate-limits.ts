import { hash } from 'node:crypto';
import type { ClientRateLimitInfo, Store } from 'express-rate-limit';
import { LRUCache } from 'lru-cache';
import type { Redis } from './redis/Redis.ts';

const MAX_CLIENTS = 100_000;
const MAX_KEY_LENGTH = 64;

const digest = (key: string): string => hash('sha256', key, 'base64url');

/** A key can come from the request, and so be of any length. */
const bounded = (key: string): string => (key.length > MAX_KEY_LENGTH ? digest(key) : key);

/** Windows are spans, so the wall clock only says when one will end. */
function count(totalHits: number, msLeft: number): ClientRateLimitInfo {
  return { totalHits, resetTime: new Date(Date.now() + msLeft) };
}

/**
 * Counts requests in this process, for a bounded number of clients. The memory store of
 * express-rate-limit would grow with every address that it meets.
 */
export class MemoryRateLimitStore implements Store {
  readonly #windows = new LRUCache<string, { hits: number; beganAt: number }>({
    // Not `max`, which sets aside the memory for all of them at once, in every limiter.
    maxSize: MAX_CLIENTS,
    sizeCalculation: () => 1,
  });
  protected readonly windowMs: number;

  constructor(windowMs: number) {
    this.windowMs = windowMs;
  }

  increment(key: string): ClientRateLimitInfo | Promise<ClientRateLimitInfo> {
    const now = performance.now();
    let window = this.#windows.get(bounded(key));
    if (!window || now - window.beganAt >= this.windowMs) {
      window = { hits: 0, beganAt: now };
      this.#windows.set(bounded(key), window);
    }
    return count(++window.hits, this.windowMs - (now - window.beganAt));
  }

  decrement(key: string): void {
    const window = this.#windows.get(bounded(key));
    if (window) window.hits--;
  }

  resetKey(key: string): void {
    this.#windows.delete(bounded(key));
  }
}

/**
 * Counts requests across replicas. It counts in memory too, so an outage of Redis does not reset
 * anyone's limit.
 */
export class RedisRateLimitStore extends MemoryRateLimitStore {
  readonly #redis: Redis;
  readonly #prefix: string;
  readonly #name: string | undefined;

  constructor(windowMs: number, redis: Redis, service: string, name: string | undefined) {
    super(windowMs);
    this.#redis = redis;
    this.#prefix = `sealwire:rate:${digest(service).slice(0, 12)}:${windowMs}`;
    this.#name = name;
  }

  override async increment(key: string): Promise<ClientRateLimitInfo> {
    const local = super.increment(key);
    return this.#redis.isReady ? this.#incrementShared(key).catch(() => local) : local;
  }

  /** Uses no script and no transaction, because a Redis user may be denied both. */
  async #incrementShared(client: string): Promise<ClientRateLimitInfo> {
    // A named limiter may count by an e-mail address or a token, which Redis should not hold.
    const id = this.#name === undefined ? client : `${this.#name}:${digest(client)}`;
    const key = `${this.#prefix}:${id}`;
    const expiry = ['PX', String(this.windowMs)];
    const [, totalHits, msLeft] = (await this.#redis.pipeline([
      ['SET', key, '0', 'NX', ...expiry],
      ['INCR', key],
      ['PTTL', key],
    ])) as [unknown, number, number];
    if (msLeft !== -1 && msLeft <= this.windowMs) return count(totalHits, Math.max(msLeft, 0));

    // Either the window ended between SET and INCR, which then made a key that would never expire,
    // or Redis's clock was set back, and the window would last that much longer.
    await this.#redis.send(['SET', key, '1', ...expiry]);
    return count(1, this.windowMs);
  }
}
