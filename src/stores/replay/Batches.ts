const BATCH_MS = 10_000;

/**
 * Groups things by when they expire, so that none needs a time of its own. A batch goes as a
 * whole: up to `BATCH_MS` late, and never early. The clock is the one that `iat` is held against,
 * so if it is set back, records last longer too.
 */
export class Batches<Batch> {
  readonly #byEnd = new Map<number, Batch>();
  readonly #create: () => Batch;
  #nextEnd = Infinity;

  constructor(create: () => Batch) {
    this.#create = create;
  }

  all(): Iterable<Batch> {
    return this.#byEnd.values();
  }

  /** The batch for something that must last `ttlMs` from now. */
  lasting(ttlMs: number): Batch {
    const end = Math.ceil((Date.now() + ttlMs) / BATCH_MS) * BATCH_MS;
    let batch = this.#byEnd.get(end);
    if (!batch) {
      batch = this.#create();
      this.#byEnd.set(end, batch);
      this.#nextEnd = Math.min(this.#nextEnd, end);
    }
    return batch;
  }

  /** Removes the batches whose time is up, and gives them. */
  takeExpired(): Batch[] {
    const now = Date.now();
    if (now < this.#nextEnd) return [];
    const expired = [...this.#byEnd].filter(([end]) => end <= now);
    for (const [end] of expired) this.#byEnd.delete(end);
    this.#nextEnd = Math.min(...this.#byEnd.keys());
    return expired.map(([, batch]) => batch);
  }
}
