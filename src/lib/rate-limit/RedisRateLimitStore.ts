import type { ClientRateLimitInfo } from 'express-rate-limit';
import type { Redis } from '../Redis.ts';
import { digest, MemoryRateLimitStore } from './MemoryRateLimitStore.ts';

/** Hits across replicas. The local count runs alongside, so an outage gives nobody a new allowance. */
export class RedisRateLimitStore extends MemoryRateLimitStore {
  override readonly isShared = true;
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

  /** With no script and no transaction, either of which a Redis user may be denied. */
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
