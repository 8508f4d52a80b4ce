// What both replay stores do with records: expire them in batches, and share the room fairly.

/** Enough for 19,000 writes a second from one address. */
export const MAX_RECORDS = 4_000_000;
/** A sender may hold this many records for each that is free. Alone, that is 3/4 of the store. */
const HELD_PER_FREE = 3;
/** Further senders count only towards the total: a flood from so many addresses is out of scope. */
const MAX_SENDERS_PER_BATCH = 10_000;
const BATCH_MS = 10_000;

/**
 * Groups records by when they expire, so that none needs a time of its own. A batch goes as a
 * whole: up to `BATCH_MS` late, and never early. Its time must be up on both clocks, since the wall
 * clock judges a write's date, and may have jumped ahead only for a while.
 */
export class Batches<Batch> {
  /** By their end on the monotonic clock. */
  readonly #byEnd = new Map<number, { batch: Batch; wallEnd: number }>();
  readonly #create: () => Batch;

  constructor(create: () => Batch) {
    this.#create = create;
  }

  some(holds: (batch: Batch) => boolean): boolean {
    for (const { batch } of this.#byEnd.values()) if (holds(batch)) return true;
    return false;
  }

  /** The batch for something that must last `ttlMs` from now. */
  lasting(ttlMs: number): Batch {
    const end = Math.ceil((performance.now() + ttlMs) / BATCH_MS) * BATCH_MS;
    let entry = this.#byEnd.get(end);
    if (!entry) this.#byEnd.set(end, (entry = { batch: this.#create(), wallEnd: -Infinity }));
    entry.wallEnd = Math.max(entry.wallEnd, Date.now() + ttlMs);
    return entry.batch;
  }

  /** Removes the batches whose time is up, and passes each to `onExpired`. */
  expire(onExpired: (batch: Batch, wallEnd: number) => void): void {
    const [now, wallNow] = [performance.now(), Date.now()];
    this.#byEnd.forEach(({ batch, wallEnd }, end) => {
      if (end > now || wallEnd > wallNow) return;
      this.#byEnd.delete(end);
      onExpired(batch, wallEnd);
    });
  }
}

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
  take(sender: string, ttlMs: number, room = Infinity): void {
    this.#expire();
    const free = Math.min(room, this.#capacity - this.#total);
    const held = this.#bySender.get(sender) ?? 0;
    if (held >= free * HELD_PER_FREE) throw new Error('No room for another replay record');

    const batch = this.#batches.lasting(ttlMs);
    batch.total += 1;
    this.#total += 1;
    const inBatch = batch.bySender.get(sender) ?? 0;
    if (inBatch === 0 && batch.bySender.size >= MAX_SENDERS_PER_BATCH) return;
    batch.bySender.set(sender, inBatch + 1);
    this.#bySender.set(sender, held + 1);
  }

  #expire(): void {
    this.#batches.expire(({ total, bySender }) => {
      this.#total -= total;
      for (const [sender, count] of bySender) {
        const left = (this.#bySender.get(sender) ?? 0) - count;
        if (left > 0) this.#bySender.set(sender, left);
        else this.#bySender.delete(sender);
      }
    });
  }
}
