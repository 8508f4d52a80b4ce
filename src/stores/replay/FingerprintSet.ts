const FIRST_SLOTS = 256;
const MAX_LOAD = 0.6;

/**
 * A set of random 64-bit numbers, each given as two halves, in one typed array. That takes a
 * fifth of the memory of a `Set` of strings, and gives the garbage collector nothing to trace.
 * `high` must not be 0, which marks an empty slot.
 */
export class FingerprintSet {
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
