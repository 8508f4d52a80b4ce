import type { ClientRateLimitInfo, Store } from 'express-rate-limit';
import { LRUCache } from 'lru-cache';

const MAX_CLIENTS = 100_000;

/** Hits in this process. The limiter's own memory store grows with every address that it meets. */
export class LocalHits implements Store {
  readonly #windows = new LRUCache<string, { hits: number; resetTime: Date }>({ max: MAX_CLIENTS });
  readonly #windowMs: number;

  constructor(windowMs: number) {
    this.#windowMs = windowMs;
  }

  increment(key: string): ClientRateLimitInfo | Promise<ClientRateLimitInfo> {
    const now = Date.now();
    let window = this.#windows.get(key);
    if (!window || window.resetTime.getTime() <= now) {
      window = { hits: 0, resetTime: new Date(now + this.#windowMs) };
      this.#windows.set(key, window);
    }
    return { totalHits: ++window.hits, resetTime: window.resetTime };
  }

  decrement(key: string): void {
    const window = this.#windows.get(key);
    if (window) window.hits--;
  }

  resetKey(key: string): void {
    this.#windows.delete(key);
  }
}
