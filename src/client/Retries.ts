import { ClientError } from './ClientError.ts';

const FIRST_PAUSE_MS = 200;
const LONGEST_BACKOFF_MS = 10_000;
/** The service's default rate limit asks for at most this. A longer wait would look like a hang. */
const LONGEST_RETRY_AFTER_MS = 60_000;
/** For a client that was given no `retries`. */
const DEFAULTS = { retries: 2, pausesMs: 5000 };

export const retryAfterOf = (error: unknown): string | null | undefined =>
  error instanceof ClientError ? error.headers?.get('retry-after') : undefined;

/** `Retry-After` is a number of seconds or a date. */
function retryAfterMs(value: string): number {
  if (/^\d+$/.test(value)) return Number(value) * 1000;
  const date = Date.parse(value);
  return Number.isNaN(date) ? 0 : Math.max(date - Date.now(), 0);
}

/** The retries that one call has left, and the pauses between them. */
export class Retries {
  /** Whether the caller gave `retries`, and so also wants an answer that says "later" to be waited out. */
  readonly isAsked: boolean;
  readonly allowed: number;
  readonly #signal: AbortSignal | undefined;
  #used = 0;
  #pausesLeftMs: number;

  constructor(asked: number | undefined, signal: AbortSignal | undefined) {
    this.isAsked = asked !== undefined;
    this.allowed = asked ?? DEFAULTS.retries;
    this.#pausesLeftMs = this.isAsked ? Infinity : DEFAULTS.pausesMs;
    this.#signal = signal;
  }

  /** Waits before a retry, or gives false if there is to be none. `withinMs` is how long one is still of use. */
  async pause(retryAfter?: string | null, withinMs = Infinity): Promise<boolean> {
    this.#signal?.throwIfAborted();
    const askedMs = retryAfterMs(retryAfter ?? '');
    // Between half of this and all of it, so that clients do not all return at once.
    const longest = Math.min(FIRST_PAUSE_MS * 2 ** this.#used, LONGEST_BACKOFF_MS);
    const ms = askedMs + longest * (1 - Math.random() / 2);
    if (
      this.#used >= this.allowed ||
      askedMs > LONGEST_RETRY_AFTER_MS ||
      ms > Math.min(withinMs, this.#pausesLeftMs)
    )
      return false;
    this.#used += 1;
    this.#pausesLeftMs -= ms;
    await this.#sleep(ms);
    this.#signal?.throwIfAborted();
    return true;
  }

  /** Counts a retry that needs no pause. */
  count(): void {
    this.#used += 1;
  }

  #sleep(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        clearTimeout(timer);
        this.#signal?.removeEventListener('abort', wake);
        resolve();
      };
      const timer = setTimeout(wake, ms);
      this.#signal?.addEventListener('abort', wake);
    });
  }
}
