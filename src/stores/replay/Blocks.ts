const BLOCK_BYTES = 192;

export interface Place {
  /** The first block. */
  first: number;
  /** In bytes. */
  length: number;
}

/**
 * Holds texts in one buffer, each as a chain of blocks, and reuses the blocks of those that go.
 * As strings, texts that are replaced quickly would pile up in the heap to many times their size
 * before the garbage collector ran.
 */
export class Blocks {
  readonly #bytes: Buffer;
  /** For each block, the one that follows it: in its text, or among the free ones. */
  readonly #next: Int32Array;
  #firstFree = 0;
  #freeCount: number;

  constructor(capacityBytes: number) {
    this.#freeCount = Math.ceil(capacityBytes / BLOCK_BYTES);
    // The system provides the memory only as it is first written to.
    this.#bytes = Buffer.alloc(this.#freeCount * BLOCK_BYTES);
    this.#next = new Int32Array(this.#freeCount).map((_, block) => block + 1);
  }

  /** Gives where the text lies. Throws if there is no room. */
  write(text: string): Place {
    const bytes = Buffer.from(text);
    const count = Math.ceil(bytes.length / BLOCK_BYTES);
    if (count > this.#freeCount) throw new Error('No room for the text');
    const place = { first: this.#firstFree, length: bytes.length };
    for (let start = 0; start < bytes.length; start += BLOCK_BYTES) {
      bytes.copy(this.#bytes, this.#firstFree * BLOCK_BYTES, start, start + BLOCK_BYTES);
      this.#firstFree = this.#after(this.#firstFree);
    }
    this.#freeCount -= count;
    return place;
  }

  read(place: Place): string {
    const parts = this.#blocksOf(place).map((block) =>
      this.#bytes.subarray(block * BLOCK_BYTES, (block + 1) * BLOCK_BYTES),
    );
    return Buffer.concat(parts, place.length).toString();
  }

  free(place: Place): void {
    for (const block of this.#blocksOf(place)) {
      this.#next[block] = this.#firstFree;
      this.#firstFree = block;
      this.#freeCount += 1;
    }
  }

  #blocksOf({ first, length }: Place): number[] {
    const blocks = [];
    for (let block = first; blocks.length * BLOCK_BYTES < length; block = this.#after(block))
      blocks.push(block);
    return blocks;
  }

  #after(block: number): number {
    return this.#next[block] ?? 0;
  }
}
