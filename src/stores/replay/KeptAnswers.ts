import { LRUCache } from 'lru-cache';

/** All kept answers together, for one process. */
export const MAX_KEPT_BYTES = 24 * 1024 ** 2;
/** What an entry costs beside its answer. */
const OVERHEAD_BYTES = 200;
/** Dropping an eighth at a time spreads the cost of a pass over many answers. */
const LEFT_AFTER_DROP = 7 / 8;
const SWEEP_MS = 10_000;

interface Entry {
  /** Absent if it is stored elsewhere. */
  answer?: string;
  bytes: number;
  sender: string;
}

const sizeOf = ({ bytes }: Entry): number => bytes + OVERHEAD_BYTES;

/**
 * Holds answers within a budget. When that is spent, the oldest answers of the senders who hold
 * most make room, so a flood from one address costs others nothing. A retry that finds no answer
 * is told that the outcome is in doubt, so dropping one is always safe.
 */
export class KeptAnswers {
  readonly #entries = new LRUCache<string, Entry>({
    // Never reached: the cache itself would drop the oldest answers, whoever sent them.
    maxSize: 2 * MAX_KEPT_BYTES,
    sizeCalculation: sizeOf,
    ttlResolution: 0,
    onInsert: (entry) => this.#count(entry.sender, sizeOf(entry)),
    dispose: (entry) => this.#count(entry.sender, -sizeOf(entry)),
  });
  readonly #bytesBySender = new Map<string, number>();
  #sweptAt = -Infinity;

  get(id: string): string | undefined {
    return this.#entries.peek(id)?.answer;
  }

  /** Gives the ids that had to make room. */
  add(id: string, entry: Entry, ttlMs: number, budget = MAX_KEPT_BYTES): string[] {
    // To the cache, 0 means for ever.
    this.#entries.set(id, entry, { ttl: Math.max(1, ttlMs) });
    const isFull = this.#entries.calculatedSize > budget;
    if (isFull || performance.now() - this.#sweptAt > SWEEP_MS) {
      this.#sweptAt = performance.now();
      this.#entries.purgeStale();
    }
    return isFull ? this.#shrinkTo(budget * LEFT_AFTER_DROP) : [];
  }

  #shrinkTo(target: number): string[] {
    const dropped: string[] = [];
    // While the total is above the target, some sender is above this share.
    const equalShare = target / this.#bytesBySender.size;
    for (const id of [...this.#entries.rkeys()]) {
      if (this.#entries.calculatedSize <= target) break;
      const entry = this.#entries.peek(id);
      if (!entry || (this.#bytesBySender.get(entry.sender) ?? 0) <= equalShare) continue;
      this.#entries.delete(id);
      dropped.push(id);
    }
    return dropped;
  }

  #count(sender: string, change: number): void {
    const held = (this.#bytesBySender.get(sender) ?? 0) + change;
    if (held > 0) this.#bytesBySender.set(sender, held);
    else this.#bytesBySender.delete(sender);
  }
}
