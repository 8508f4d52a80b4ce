import { hash, randomBytes } from 'node:crypto';
import type { ReplayHistory, ReplayStore } from '../../abstractions/ReplayStore.ts';
import { Batches } from './Batches.ts';
import { FingerprintSet } from './FingerprintSet.ts';
import { newHistory } from './history.ts';
import { KeptAnswers } from './KeptAnswers.ts';
import { MAX_RECORDS, RecordShares } from './RecordShares.ts';

/**
 * Records for one process. A live record is never evicted: when full, it refuses.
 *
 * A record is 64 bits of a hash of its id. In a full store, one new id in 10^12 meets another's
 * record, and is refused as a replay. The salt keeps senders from choosing ids that do.
 */
export class MemoryReplayStore implements ReplayStore {
  readonly #history = newHistory(0);
  readonly #begunAt = performance.now();
  readonly #salt = randomBytes(16).toString('base64url');
  readonly #records = new Batches(() => new FingerprintSet());
  readonly #shares: RecordShares;
  readonly #answers = new KeptAnswers();

  constructor(capacity = MAX_RECORDS) {
    this.#shares = new RecordShares(capacity);
  }

  history(): ReplayHistory {
    const { id, since } = this.#history;
    return { id, since, ageMs: performance.now() - this.#begunAt };
  }

  record(id: string, ttlMs: number, sender?: string): boolean {
    const digest = hash('sha256', this.#salt + id);
    // `| 0` gives the signed halves that the set holds. There, a `high` of 0 marks an empty slot.
    const high = parseInt(digest.slice(0, 8), 16) | 0 || 1;
    const low = parseInt(digest.slice(8, 16), 16) | 0;

    this.#records.takeExpired();
    for (const batch of this.#records.all()) if (batch.has(high, low)) return false;
    this.#shares.take(sender, ttlMs);
    this.#records.lasting(ttlMs).add(high, low);
    return true;
  }

  keepAnswer(id: string, answer: string, ttlMs: number, sender: string): void {
    const bytes = Buffer.byteLength(answer);
    this.#answers.add(id, { answer, bytes, sender, expiresAt: Date.now() + ttlMs });
  }

  keptAnswer(id: string): string | undefined {
    return this.#answers.get(id);
  }
}
