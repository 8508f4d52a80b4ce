/** A point in time by two clocks, since the monotonic one can stop during sleep and the wall clock can be set. */
export class Instant {
  readonly #wall = Date.now();
  readonly #monotonic = performance.now();

  /** The milliseconds from this instant to a later one. */
  until(later = new Instant()): { monotonic: number; atLeast: number; atMost: number } {
    const wall = later.#wall - this.#wall;
    const monotonic = later.#monotonic - this.#monotonic;
    return { monotonic, atLeast: Math.min(wall, monotonic), atMost: Math.max(wall, monotonic) };
  }
}
