// tests/tunnel/model/write.pml is a model of these rules. Change the two together.
import { randomBytes } from '../crypto/bytes.ts';
import { KEY_BYTES } from '../crypto/gcm.ts';
import { base64url, WRITE_ID_BYTES, WRITE_LIFE_MS, type Stamp } from '../tunnel/heads.ts';
import { Instant } from './Instant.ts';
import type { KnownStore } from './Session.ts';

/** The service's clock may run a little faster than this machine's. */
const RATE_MARGIN = 1.001;

/**
 * A write that can be sent again: every attempt has the same id, and names the one replay store
 * that may take it. That store lets it run once, and keeps the answer for the other attempts.
 */
export class Write {
  readonly #firstSentAt = new Instant();
  readonly #stamp: Stamp;
  #store: KnownStore;
  #mayHaveArrived = false;

  constructor(time: number, store: KnownStore) {
    const random = randomBytes(WRITE_ID_BYTES + KEY_BYTES);
    const id = base64url(random.subarray(0, WRITE_ID_BYTES));
    this.#stamp = { time, id, keep: base64url(random.subarray(WRITE_ID_BYTES)) };
    this.#store = store;
  }

  get stamp(): Stamp {
    return { ...this.#stamp, store: this.#store.id };
  }

  /** How much longer the service would take it. */
  get timeLeftMs(): number {
    return WRITE_LIFE_MS - this.#firstSentAt.until().atMost;
  }

  /** An answer to this write shows that its store is still there. */
  noteAnswer(): void {
    this.#store.heardAt = new Instant();
  }

  /**
   * For an attempt that was not turned away. Two processes can overlap for a while, as in a rolling
   * restart without Redis, so the old one may have run it although the new one had begun.
   */
  noteDoubt(): void {
    this.#mayHaveArrived = true;
  }

  /**
   * Moves to the store of a later welcome, if the old one cannot have run this write. That is so
   * after a restart: the new store took the old one's place before the write was first sent.
   */
  follow(store: KnownStore | undefined): void {
    if (!store) return;
    const { id, ageMs, askedAt, answeredAt } = store;
    const beganBeforeWrite = ageMs > this.#firstSentAt.until(answeredAt).atMost * RATE_MARGIN;
    // A store that began earlier ran beside the old one, so the old one may still be there.
    const beganAfterOldStore = ageMs < this.#store.heardAt.until(askedAt).atLeast;
    const hasTakenOver = beganBeforeWrite && beganAfterOldStore && !this.#mayHaveArrived;
    if (id === this.#store.id || hasTakenOver) this.#store = store;
  }
}
