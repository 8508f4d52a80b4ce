import type { ClientRateLimitInfo } from 'express-rate-limit';
import type { Redis } from '../redis/Redis.ts';
import { digest, MemoryRateLimitStore } from './MemoryRateLimitStore.ts';

/**
 * Counts requests across replicas. It counts in memory too, so an outage of Redis does not reset
 * anyone's limit.
 */
export class RedisRateLimitStore extends MemoryRateLimitStore {
  readonly #redis: Redis;
  readonly #name: string | undefined;

  /** Limiters of one `name` share their counts. The one for the whole service has none. */
  constructor(windowMs: number, redis: Redis, name?: string) {
    super(windowMs);
    this.#redis = redis;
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
    const key = `sealwire:rate:${id}`;
    const expiry = ['PX', String(this.windowMs)];
    const [, totalHits, msLeft] = (await this.#redis.pipeline([
      ['SET', key, '0', 'NX', ...expiry],
      ['INCR', key],
      ['PTTL', key],
    ])) as [unknown, number, number];
    if (msLeft !== -1) return { totalHits, resetTime: new Date(Date.now() + Math.max(msLeft, 0)) };

    // The window ended between SET and INCR, which then made a key that would never expire.
    await this.#redis.send(['SET', key, '1', ...expiry]);
    return { totalHits: 1, resetTime: new Date(Date.now() + this.windowMs) };
  }
}
