import { ClientError } from './ClientError.ts';
import { isTransient, TRANSIENT_STATUSES } from './failures.ts';

const FIRST_PAUSE_MS = 200;
const LONGEST_PAUSE_MS = 10_000;
/** The service's default rate limit asks for at most this. A longer wait would look like a hang. */
const LONGEST_RETRY_AFTER_MS = 60_000;

export const headersOf = (error: unknown): Headers | undefined =>
  error instanceof ClientError ? error.headers : undefined;

/** `Retry-After` is a number of seconds or a date. */
function retryAfterMs(headers: Headers | undefined): number {
  const value = headers?.get('retry-after') ?? '';
  if (/^\d+$/.test(value)) return Number(value) * 1000;
  const date = Date.parse(value);
  return Number.isNaN(date) ? 0 : Math.max(date - Date.now(), 0);
}

/** The retries that one call has left, and the pauses between them. */
export class Retries {
  readonly #allowed: number;
  readonly #signal: AbortSignal | null | undefined;
  #used = 0;

  constructor(allowed: number, signal: AbortSignal | null | undefined) {
    this.#allowed = allowed;
    this.#signal = signal;
  }

  /** For a request that is safe to repeat: sends it again after a temporary failure. */
  async repeat<T>(send: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        return await send();
      } catch (error) {
        if (!isTransient(error) || !(await this.pause(headersOf(error)))) throw error;
      }
    }
  }

  /** Like `repeat`, and also after an answer whose status says to try later. */
  async repeatRead(send: () => Promise<Response>): Promise<Response> {
    for (;;) {
      const response = await this.repeat(send);
      if (!TRANSIENT_STATUSES.includes(response.status) || !(await this.pause(response.headers)))
        return response;
      // Nobody will read it, so it does not matter if it has failed meanwhile.
      response.body?.cancel().catch(() => undefined);
    }
  }

  /**
   * Waits before a retry, or gives false if there is to be none. `headers` are those of the last
   * answer, and `withinMs` is how long a retry is still of use.
   */
  async pause(headers?: Headers, withinMs = Infinity): Promise<boolean> {
    this.#signal?.throwIfAborted();
    const askedMs = retryAfterMs(headers);
    // The pause is between half of this and all of it, so that clients do not all return at once.
    const longest = Math.min(FIRST_PAUSE_MS * 2 ** this.#used, LONGEST_PAUSE_MS);
    const ms = askedMs + longest * (1 - Math.random() / 2);
    if (this.#used >= this.#allowed || askedMs > LONGEST_RETRY_AFTER_MS || ms > withinMs)
      return false;
    this.#used += 1;
    await this.#sleep(ms);
    this.#signal?.throwIfAborted();
    return true;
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
