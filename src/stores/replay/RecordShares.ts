import { Batches } from './Batches.ts';

/** Enough for 19,000 writes a second from one address. */
export const MAX_RECORDS = 4_000_000;
/** A sender may hold this many records for each that is free. Alone, that is 3/4 of the store. */
const HELD_PER_FREE = 3;
/** Further senders count only towards the total: a flood from so many addresses is out of scope. */
const MAX_SENDERS_PER_BATCH = 10_000;

/** Counts live records by sender, so that a busy sender is refused while others still have room. */
export class RecordShares {
  readonly #batches = new Batches(() => ({ total: 0, bySender: new Map<string, number>() }));
  readonly #bySender = new Map<string, number>();
  readonly #capacity: number;
  #total = 0;

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  /** Counts one more record, or throws. `room` is how many more fit, if that is known to be less. */
  take(sender: string | undefined, ttlMs: number, room = Infinity): void {
    this.#expire();
    const free = Math.min(room, this.#capacity - this.#total);
    const held = sender === undefined ? 0 : (this.#bySender.get(sender) ?? 0);
    if (held >= free * HELD_PER_FREE) throw new Error('No room for another replay record');

    const batch = this.#batches.lasting(ttlMs);
    batch.total += 1;
    this.#total += 1;
    if (sender === undefined) return;
    const inBatch = batch.bySender.get(sender) ?? 0;
    if (inBatch === 0 && batch.bySender.size >= MAX_SENDERS_PER_BATCH) return;
    batch.bySender.set(sender, inBatch + 1);
    this.#bySender.set(sender, held + 1);
  }

  #expire(): void {
    for (const { total, bySender } of this.#batches.takeExpired()) {
      this.#total -= total;
      for (const [sender, count] of bySender) {
        const left = (this.#bySender.get(sender) ?? 0) - count;
        if (left > 0) this.#bySender.set(sender, left);
        else this.#bySender.delete(sender);
      }
    }
  }
}
