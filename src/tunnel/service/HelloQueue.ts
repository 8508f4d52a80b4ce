import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { tunnelRefusal } from './refusals.ts';

/** How much of the event loop's time the work may take, while it is idle and while it is busy. */
const SHARE_OF_IDLE = 1 / 2;
const SHARE_OF_BUSY = 1 / 12;
/** Time that is not used is saved up to this much, which is the longest that others wait. */
const MAX_SAVED_MS = 20;
const RECHECK_MS = 2;
const MAX_WAITING = 2048;
const MAX_WAITING_PER_SENDER = 512;
/** Roughly what a handshake takes of a processor. */
const COST_MS = 2;
/** Holding a 429 back keeps a flood from taking the event loop from other callers. */
const REFUSAL_DELAY_MS = 250;

/**
 * Rations the public-key work that anyone can ask for with a hello, so that callers who have
 * a session keep most of the processor. Senders take turns, so one sender's flood delays only itself.
 */
export class HelloQueue {
  /** By sender, in the order of their turns. */
  readonly #lines = new Map<string, (() => void)[]>();
  #waiting = 0;
  #savedMs = MAX_SAVED_MS;
  #counted = performance.eventLoopUtilization();

  /** Resolves when a handshake may start. Rejects with a 429 if too many wait. */
  async turn(sender: string): Promise<void> {
    if (this.#waiting === 0 && this.#hasTime()) {
      this.#savedMs -= COST_MS;
      return;
    }
    const line = this.#lines.get(sender) ?? [];
    if (this.#waiting >= MAX_WAITING || line.length >= MAX_WAITING_PER_SENDER) {
      await sleep(REFUSAL_DELAY_MS);
      throw tunnelRefusal('TooManyHandshakes');
    }

    this.#lines.set(sender, line);
    this.#waiting++;
    const started = new Promise<void>((start) => line.push(start));
    if (this.#waiting === 1) void this.#serve();
    await started;
  }

  async #serve(): Promise<void> {
    while (this.#waiting > 0) {
      await sleep(RECHECK_MS);
      // A Map's iterator also visits what is added meanwhile, such as a line that went to the back.
      for (const [sender, line] of this.#lines) {
        if (!this.#hasTime()) break;
        const start = line.shift();
        this.#lines.delete(sender);
        if (line.length > 0) this.#lines.set(sender, line);
        this.#waiting--;
        this.#savedMs -= COST_MS;
        start?.();
      }
    }
  }

  #hasTime(): boolean {
    const now = performance.eventLoopUtilization();
    const { idle, active } = performance.eventLoopUtilization(now, this.#counted);
    const earnedMs = idle * SHARE_OF_IDLE + active * SHARE_OF_BUSY;
    this.#counted = now;
    this.#savedMs = Math.min(this.#savedMs + earnedMs, MAX_SAVED_MS);
    return this.#savedMs > 0;
  }
}
