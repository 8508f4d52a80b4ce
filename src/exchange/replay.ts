import type { Redis } from '../lib/Redis.ts';
import type { ReplayStore } from '../abstractions/ReplayStore.ts';

const MAX_RECORDS = 500_000;
const BATCH_MS = 10_000;

/** Records for one process. A live record is never evicted: when full, it refuses. */
export class MemoryReplayStore implements ReplayStore {
  readonly #capacity: number;
  readonly #ids = new Set<string>();
  /** Oldest first. Records expire a batch at a time, so up to `BATCH_MS` late and never early. */
  readonly #batches: { ids: string[]; expiresAt: number }[] = [];

  constructor(capacity = MAX_RECORDS) {
    this.#capacity = capacity;
  }

  record(id: string, ttlMs: number): boolean {
    // The clock that `iat` is held against: if it is set back, records last longer too.
    const now = Date.now();
    while (this.#batches[0] && this.#batches[0].expiresAt <= now) {
      for (const expired of this.#batches.shift()?.ids ?? []) this.#ids.delete(expired);
    }
    if (this.#ids.has(id)) return false;
    if (this.#ids.size >= this.#capacity) throw new Error('No room for another replay record');

    this.#ids.add(id);
    const batch = this.#batches.at(-1);
    if (batch && batch.expiresAt >= now + ttlMs) batch.ids.push(id);
    else this.#batches.push({ ids: [id], expiresAt: now + ttlMs + BATCH_MS });
    return true;
  }
}

export function redisReplayStore(redis: Redis): ReplayStore {
  return {
    record: async (id, ttlMs) =>
      (await redis.send(['SET', `sealwire:replay:${id}`, '1', 'NX', 'PX', String(ttlMs)])) !== null,
  };
}
