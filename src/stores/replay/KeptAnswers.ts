import { Blocks, type Place } from './Blocks.ts';

/** All kept answers together, for one process. */
export const MAX_KEPT_BYTES = 24 * 1024 ** 2;
/** What an entry costs beside its answer. It is more than a block, so the blocks never run out first. */
const OVERHEAD_BYTES = 200;
/** Dropping an eighth at a time spreads the cost of a pass over many answers. */
const LEFT_AFTER_DROP = 7 / 8;
const SWEEP_MS = 10_000;

interface Entry {
  place: Place | undefined;
  bytes: number;
  sender: string;
  expiresAt: number;
}

interface NewEntry extends Omit<Entry, 'place'> {
  /** Undefined if it is stored elsewhere. */
  answer: string | undefined;
}

/**
 * Holds answers within a budget. When that is spent, the oldest answers of the senders who hold
 * most make room, so a flood from one address costs others nothing. A retry that finds no answer
 * is refused, so dropping one is always safe.
 */
export class KeptAnswers {
  /** Oldest first. */
  readonly #entries = new Map<string, Entry>();
  readonly #bytesBySender = new Map<string, number>();
  #blocks: Blocks | undefined;
  #bytes = 0;
  #sweptAt = 0;

  get(id: string): string | undefined {
    const entry = this.#entries.get(id);
    if (!entry?.place || entry.expiresAt <= Date.now()) return undefined;
    return this.#blocks?.read(entry.place);
  }

  /** Gives the ids that had to make room. */
  add(
    id: string,
    { answer, bytes, sender, expiresAt }: NewEntry,
    budget = MAX_KEPT_BYTES,
  ): string[] {
    this.#sweep();
    const previous = this.#entries.get(id);
    if (previous) this.#delete(id, previous);
    const entry: Entry = { place: undefined, bytes, sender, expiresAt };
    this.#entries.set(id, entry);
    this.#count(entry, 1);
    const dropped = this.#bytes > budget ? this.#shrinkTo(budget * LEFT_AFTER_DROP) : [];
    if (answer !== undefined && this.#entries.has(id)) {
      this.#blocks ??= new Blocks(MAX_KEPT_BYTES);
      entry.place = this.#blocks.write(answer);
    }
    return dropped;
  }

  #shrinkTo(target: number): string[] {
    const dropped: string[] = [];
    // While the total is above the target, some sender is above this share.
    const equalShare = target / this.#bytesBySender.size;
    for (const [id, entry] of this.#entries) {
      if (this.#bytes <= target) break;
      if ((this.#bytesBySender.get(entry.sender) ?? 0) <= equalShare) continue;
      this.#delete(id, entry);
      dropped.push(id);
    }
    return dropped;
  }

  #sweep(): void {
    const now = Date.now();
    if (Math.abs(now - this.#sweptAt) < SWEEP_MS) return;
    this.#sweptAt = now;
    for (const [id, entry] of this.#entries) if (entry.expiresAt <= now) this.#delete(id, entry);
  }

  #delete(id: string, entry: Entry): void {
    this.#entries.delete(id);
    if (entry.place) this.#blocks?.free(entry.place);
    this.#count(entry, -1);
  }

  #count({ sender, bytes }: Entry, sign: 1 | -1): void {
    const change = sign * (bytes + OVERHEAD_BYTES);
    const held = (this.#bytesBySender.get(sender) ?? 0) + change;
    this.#bytes += change;
    if (held > 0) this.#bytesBySender.set(sender, held);
    else this.#bytesBySender.delete(sender);
  }
}
