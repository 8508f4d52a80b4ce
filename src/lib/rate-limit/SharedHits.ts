import type { ClientRateLimitInfo, Options } from 'express-rate-limit';
import { RedisStore, type RedisReply } from 'rate-limit-redis';
import type { Redis } from '../Redis.ts';
import { LocalHits } from './LocalHits.ts';

/** Hits across replicas. The local count runs alongside, so an outage gives nobody a new allowance. */
export class SharedHits extends LocalHits {
  readonly #redis: Redis;
  readonly #shared: RedisStore;

  constructor(windowMs: number, redis: Redis) {
    super(windowMs);
    this.#redis = redis;
    this.#shared = new RedisStore({
      prefix: 'sealwire:rate:',
      sendCommand: (...command) => redis.send(command) as Promise<RedisReply>,
    });
  }

  init(options: Options): void {
    // The store never retries a failed script load by itself. A failure here drops the connection,
    // which leads to another `ready`.
    this.#redis.onReady(() => void this.#shared.init(options).catch(() => undefined));
  }

  override async increment(key: string): Promise<ClientRateLimitInfo> {
    const local = super.increment(key);
    return this.#redis.isReady ? this.#shared.increment(key).catch(() => local) : local;
  }
}
