import { createHash } from 'node:crypto';
import { SALT_BYTES, type SaltedKey } from './classic.ts';

export const EPOCH_DEFAULTS = { ttlMs: 3_600_000, maxUses: 2 ** 28 };
const MAX_WAITING = 16;

export interface EpochOptions {
  /** Derives the key for a salt, or for a fresh one. */
  derive: (salt?: Uint8Array) => Promise<SaltedKey>;
  ttlMs: number;
  maxUses: number;
  /** Text that fixes the salt, and so the key, for good. */
  salt?: string | undefined;
}

/** Hands out one salt and key until its time or uses run out, with the next derived ahead of time. */
export class KeyEpochs {
  /** Resolves once the first key is there. */
  readonly ready: Promise<void>;
  readonly #options: EpochOptions;
  #current: SaltedKey | undefined;
  #next: SaltedKey | undefined;
  #deriving: Promise<void> | undefined;
  #usesLeft = 0;
  #expiresAt = 0;
  #waiting = 0;

  constructor(options: EpochOptions) {
    this.#options =
      options.salt === undefined ? options : { ...options, ttlMs: Infinity, maxUses: Infinity };
    // The first epoch begins at once, so that the second is on its way before it is needed.
    this.ready = this.#deriveNext().then(() => {
      if (!this.#current) this.#advance();
    });
  }

  /** The key for one message, or `undefined` if keys are used up faster than they are derived. */
  take(): SaltedKey | undefined {
    if ((this.#usesLeft === 0 || performance.now() >= this.#expiresAt) && !this.#advance())
      return undefined;
    this.#usesLeft--;
    return this.#current;
  }

  /** Waits in line for a key. Gives `undefined` if the line is full. */
  async wait(): Promise<SaltedKey | undefined> {
    // Before the first key, one derivation may well serve everyone who waits.
    const sharesFirstKey = !this.#current && this.#waiting < Math.min(this.#options.maxUses, 1024);
    if (this.#waiting >= MAX_WAITING && !sharesFirstKey) return undefined;
    this.#waiting++;
    try {
      let key = this.take();
      while (!key) {
        await this.#deriveNext();
        key = this.take();
      }
      return key;
    } finally {
      this.#waiting--;
    }
  }

  #advance(): boolean {
    if (!this.#next) return false;
    this.#current = this.#next;
    this.#next = undefined;
    this.#usesLeft = this.#options.maxUses;
    this.#expiresAt = performance.now() + this.#options.ttlMs;
    // After a failure here, the next `wait` tries again and reports it.
    if (this.#options.salt === undefined) this.#deriveNext().catch(() => undefined);
    return true;
  }

  /** One derivation at a time: they share four threads with gzip, DNS and files. */
  #deriveNext(): Promise<void> {
    const { derive, salt } = this.#options;
    const fixed =
      salt === undefined
        ? undefined
        : createHash('sha256').update(salt).digest().subarray(0, SALT_BYTES);
    return (this.#deriving ??= derive(fixed).then(
      (key) => {
        this.#deriving = undefined;
        this.#next = key;
      },
      (error: unknown) => {
        this.#deriving = undefined;
        throw error;
      },
    ));
  }
}
