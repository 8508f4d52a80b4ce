/** A point in time by two clocks, since the steady clock can stop during sleep and the wall clock can be set. */
export class Moment {
  readonly #wall = Date.now();
  readonly #steady = performance.now();

  /** The milliseconds from this moment to a later one, as bounds. */
  until(later = new Moment()): { atLeast: number; atMost: number } {
    const spans = [later.#wall - this.#wall, later.#steady - this.#steady];
    return { atLeast: Math.min(...spans), atMost: Math.max(...spans) };
  }
}
