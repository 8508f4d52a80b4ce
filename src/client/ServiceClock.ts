import { Moment } from './Moment.ts';

/** More than this between the two clocks means that the machine slept, or its time was set. */
const MAX_DRIFT_MS = 5000;

/** The service's time, as its sealed answers tell it. It errs only towards the past. */
export class ServiceClock {
  #seen: { iat: number; at: Moment } | undefined;

  get isKnown(): boolean {
    if (!this.#seen) return false;
    const { atLeast, atMost } = this.#seen.at.until();
    return atMost - atLeast < MAX_DRIFT_MS;
  }

  set(iat: number): void {
    this.#seen = { iat, at: new Moment() };
  }

  /** In seconds. Before the first answer, this machine's own time. */
  now(): number {
    const ms = this.#seen ? this.#seen.iat * 1000 + this.#seen.at.until().atLeast : Date.now();
    return Math.floor(ms / 1000);
  }
}
