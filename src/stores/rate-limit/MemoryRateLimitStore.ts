import { createHash } from 'node:crypto';
import type { ClientRateLimitInfo, Store } from 'express-rate-limit';
import { LRUCache } from 'lru-cache';

const MAX_CLIENTS = 100_000;
const MAX_KEY_LENGTH = 64;

export function digest(key: string): string {
  return createHash('sha256').update(key).digest('base64url');
}

/** A key can come from the request, and so be of any length. */
function bounded(key: string): string {
  return key.length > MAX_KEY_LENGTH ? digest(key) : key;
}

/**
 * Counts requests in this process, for a bounded number of clients. The memory store of
 * express-rate-limit would grow with every address that it meets.
 */
export class MemoryRateLimitStore implements Store {
  readonly #windows = new LRUCache<string, { hits: number; resetTime: Date }>({
    // Not `max`, which sets aside the memory for all of them at once, in every limiter.
    maxSize: MAX_CLIENTS,
    sizeCalculation: () => 1,
  });
  protected readonly windowMs: number;

  constructor(windowMs: number) {
    this.windowMs = windowMs;
  }

  increment(key: string): ClientRateLimitInfo | Promise<ClientRateLimitInfo> {
    const now = Date.now();
    let window = this.#windows.get(bounded(key));
    if (!window || window.resetTime.getTime() <= now) {
      window = { hits: 0, resetTime: new Date(now + this.windowMs) };
      this.#windows.set(bounded(key), window);
    }
    return { totalHits: ++window.hits, resetTime: window.resetTime };
  }

  decrement(key: string): void {
    const window = this.#windows.get(bounded(key));
    if (window) window.hits--;
  }

  resetKey(key: string): void {
    this.#windows.delete(bounded(key));
  }
}
