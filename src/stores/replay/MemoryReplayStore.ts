import { hash, randomBytes } from 'node:crypto';
import type { ReplayHistory, ReplayStore } from '../../abstractions/stores.ts';
import { KeptAnswers } from './KeptAnswers.ts';
import { Batches, MAX_RECORDS, RecordShares } from './records.ts';

const FIRST_SLOTS = 256;
const MAX_LOAD = 0.6;

/**
 * A set of random 64-bit numbers, each given as two halves, in one typed array. That takes a
 * fifth of the memory of a `Set` of strings, and gives the garbage collector nothing to trace.
 * `high` must not be 0, which marks an empty slot.
 */
class FingerprintSet {
  #halves = new Int32Array(2 * FIRST_SLOTS);
  #size = 0;

  has(high: number, low: number): boolean {
    return this.#halves[this.#find(high, low)] !== 0;
  }

  /** For a number that is not yet in the set. */
  add(high: number, low: number): void {
    this.#size += 1;
    if (this.#size > (this.#halves.length / 2) * MAX_LOAD) this.#grow();
    this.#put(high, low);
  }

  /** The index of this number's slot, or of the empty one where it belongs (linear probing). */
  #find(high: number, low: number): number {
    const halves = this.#halves;
    const mask = halves.length - 1;
    let index = (low << 1) & mask;
    while (halves[index] !== 0 && (halves[index] !== high || halves[index + 1] !== low))
      index = (index + 2) & mask;
    return index;
  }

  #put(high: number, low: number): void {
    const index = this.#find(high, low);
    this.#halves[index] = high;
    this.#halves[index + 1] = low;
  }

  #grow(): void {
    const old = this.#halves;
    this.#halves = new Int32Array(old.length * 2);
    for (let index = 0; index < old.length; index += 2) {
      const high = old[index];
      if (high) this.#put(high, old[index + 1] ?? 0);
    }
  }
}

const randomText = (): string => randomBytes(16).toString('base64url');

/**
 * Records for one process. A live record is never evicted: when full, it refuses.
 *
 * A record is 64 bits of a hash of its id. In a full store, one new id in 10^12 meets another's
 * record, and is refused as a replay. The salt keeps senders from choosing ids that do.
 */
export class MemoryReplayStore implements ReplayStore {
  readonly #salt = randomText();
  readonly #records = new Batches(() => new FingerprintSet());
  readonly #shares: RecordShares;
  readonly #answers = new KeptAnswers();
  #id = randomText();
  #begunAt = performance.now();
  /** The wall clock's time until which a record that is gone was needed. */
  #forgottenUntil = -Infinity;

  constructor(capacity = MAX_RECORDS) {
    this.#shares = new RecordShares(capacity);
  }

  history(): ReplayHistory {
    // A clock that is set back makes old writes timely again, so their records count as lost.
    if (Date.now() < this.#forgottenUntil) {
      this.#id = randomText();
      this.#begunAt = performance.now();
      this.#forgottenUntil = -Infinity;
    }
    return { id: this.#id, ageMs: performance.now() - this.#begunAt };
  }

  record(id: string, ttlMs: number, sender: string): boolean {
    const digest = hash('sha256', this.#salt + id);
    // `| 0` gives the signed halves that the set holds. There, a `high` of 0 marks an empty slot.
    const high = parseInt(digest.slice(0, 8), 16) | 0 || 1;
    const low = parseInt(digest.slice(8, 16), 16) | 0;

    this.#records.expire((_batch, wallEnd) => {
      this.#forgottenUntil = Math.max(this.#forgottenUntil, wallEnd);
    });
    if (this.#records.some((batch) => batch.has(high, low))) return false;
    this.#shares.take(sender, ttlMs);
    this.#records.lasting(ttlMs).add(high, low);
    return true;
  }

  keepAnswer(id: string, answer: string, ttlMs: number, sender: string): void {
    this.#answers.add(id, { answer, bytes: answer.length, sender }, ttlMs);
  }

  keptAnswer(id: string): string | undefined {
    return this.#answers.get(id);
  }
}
