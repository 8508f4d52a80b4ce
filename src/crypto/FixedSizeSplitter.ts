/** Regroups bytes, however they arrive, into pieces of one size. */
export class FixedSizeSplitter {
  readonly #size: number;
  #partial: Uint8Array;
  #spare: Uint8Array | undefined;
  #filled = 0;

  constructor(size: number) {
    this.#size = size;
    this.#partial = new Uint8Array(size);
  }

  /** The pieces that `data` completes. They are views, good only until the next call. */
  split(data: Uint8Array): Uint8Array[] {
    const pieces: Uint8Array[] = [];
    for (let offset = 0; offset < data.length;) {
      const part = data.subarray(offset, offset + this.#size - this.#filled);
      offset += part.length;
      if (part.length === this.#size) {
        pieces.push(part);
        continue;
      }
      this.#partial.set(part, this.#filled);
      this.#filled += part.length;
      if (this.#filled === this.#size) {
        pieces.push(this.#partial);
        // Only one piece in a call is put together from parts, so two buffers are enough.
        [this.#partial, this.#spare] = [this.#spare ?? new Uint8Array(this.#size), this.#partial];
        this.#filled = 0;
      }
    }
    return pieces;
  }

  /** What is left: always shorter than a piece. */
  rest(): Uint8Array {
    return this.#partial.subarray(0, this.#filled);
  }
}
