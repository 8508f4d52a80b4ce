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

interface Hits {
  totalHits: number;
  resetTime: Date;
}

/** Gives a copy, which later hits do not change. */
function countHit(window: Hits): Hits {
  window.totalHits++;
  return { ...window };
}

/**
 * Counts requests in this process, for a bounded number of clients. The memory store of
 * express-rate-limit would grow with every address that it meets.
 */
export class MemoryRateLimitStore implements Store {
  readonly #windows = new LRUCache<string, Hits>({
    // Not `max`, which sets aside the memory for all of them at once, in every limiter.
    maxSize: MAX_CLIENTS,
    sizeCalculation: () => 1,
  });
  /** Whether other processes count too. */
  readonly isShared: boolean = false;
  protected readonly windowMs: number;

  constructor(windowMs: number) {
    this.windowMs = windowMs;
  }

  increment(key: string): ClientRateLimitInfo | Promise<ClientRateLimitInfo> {
    return countHit(this.#windowOf(key));
  }

  /** Counts a hit only if that leaves the key with `max` hits or fewer. */
  incrementBelow(key: string, max: number): Hits | undefined {
    const window = this.#windowOf(key);
    return window.totalHits < max ? countHit(window) : undefined;
  }

  #windowOf(key: string): Hits {
    const now = Date.now();
    let window = this.#windows.get(bounded(key));
    if (!window || window.resetTime.getTime() <= now) {
      window = { totalHits: 0, resetTime: new Date(now + this.windowMs) };
      this.#windows.set(bounded(key), window);
    }
    return window;
  }

  decrement(key: string): void {
    const window = this.#windows.get(bounded(key));
    if (window) window.totalHits--;
  }

  resetKey(key: string): void {
    this.#windows.delete(bounded(key));
  }
}
