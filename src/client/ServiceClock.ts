/** More than this between the two clocks means that the machine slept, or its time was set. */
const MAX_DRIFT_MS = 5000;

/** The service's time, as its sealed answers tell it. It errs only towards the past. */
export class ServiceClock {
  #seen: { iat: number; wall: number; steady: number } | undefined;

  get isKnown(): boolean {
    const [wall, steady] = this.#elapsed();
    return Math.abs(wall - steady) < MAX_DRIFT_MS;
  }

  set(iat: number): void {
    this.#seen = { iat, wall: Date.now(), steady: performance.now() };
  }

  /** In seconds. Before the first answer, this machine's own time. */
  now(): number {
    const ms = this.#seen ? this.#seen.iat * 1000 + Math.min(...this.#elapsed()) : Date.now();
    return Math.floor(ms / 1000);
  }

  #elapsed(): [wall: number, steady: number] {
    const { wall = NaN, steady = NaN } = this.#seen ?? {};
    return [Date.now() - wall, performance.now() - steady];
  }
}
