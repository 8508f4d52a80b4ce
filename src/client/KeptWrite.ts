// tests/exchange/model/write.pml is a model of these rules. Change the two together.
import { randomBytes } from '../crypto/bytes.ts';
import { KEY_BYTES } from '../crypto/gcm.ts';
import { encodeBase64 } from '../crypto/platform/index.ts';
import { WRITE_LIFE_SECONDS } from '../exchange/protocol.ts';
import type { KnownStore } from './hello.ts';
import { Moment } from './Moment.ts';
import { newJti } from './seal-request.ts';

/** The service's clock may run a little faster than this machine's. */
const RATE_MARGIN = 1.001;

/**
 * A write that can be sent again: every attempt has the same `jti`, and names the one replay store
 * that may take it. That store lets it run once, and keeps the answer for the other attempts.
 */
export class KeptWrite {
  readonly #jti = newJti();
  /** The key under which the service keeps the answer. */
  readonly #keep = encodeBase64(randomBytes(KEY_BYTES), 'base64url');
  readonly #firstSentAt = new Moment();
  readonly #iat: number;
  #store: KnownStore;

  constructor(iat: number, store: KnownStore) {
    this.#iat = iat;
    this.#store = store;
  }

  get claims(): { jti: string; iat: number; keep: string; store: string } {
    return { jti: this.#jti, iat: this.#iat, keep: this.#keep, store: this.#store.id };
  }

  /** How much longer the service would take it. */
  get timeLeftMs(): number {
    return WRITE_LIFE_SECONDS * 1000 - this.#firstSentAt.until().atMost;
  }

  /** An answer to this write shows that its store is still there. */
  noteAnswer(): void {
    this.#store.heardAt = new Moment();
  }

  /**
   * Moves to the store of a later hello, if the old one cannot have run this write. That is so
   * after a restart: the new store took the old one's place before the write was first sent.
   */
  follow(store: KnownStore | undefined): void {
    if (!store) return;
    const { id, ageMs, askedAt, answeredAt } = store;
    const beganBeforeWrite = ageMs > this.#firstSentAt.until(answeredAt).atMost * RATE_MARGIN;
    // A store that began earlier ran beside the old one, so the old one may still be there.
    const beganAfterOldStore = ageMs < this.#store.heardAt.until(askedAt).atLeast;
    if (id === this.#store.id || (beganBeforeWrite && beganAfterOldStore)) this.#store = store;
  }
}
