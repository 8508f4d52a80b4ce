// tests/tunnel/model/write.pml is a model of these steps. Change the two together.
import type { ApiError } from '../../abstractions/errors.ts';
import type { ReplayHistory, ReplayStore } from '../../abstractions/stores.ts';
import { KEY_BYTES } from '../../crypto/gcm.ts';
import {
  base64url,
  bytesIn,
  decodeHead,
  encodeHead,
  WRITE_ID_BYTES,
  WRITE_LIFE_MS,
  type AnswerHead,
  type Stamp,
  type Unchecked,
  type Verdict,
} from '../heads.ts';
import { openBox, sealBox } from './box.ts';
import { tunnelRefusal } from './refusals.ts';

export const MAX_CLOCK_SKEW_MS = 60_000;
export const MAX_KEPT_BODY_BYTES = 64 * 1024;
/** A record outlasts its write by this much, for replicas whose clocks differ. */
const REPLICA_SKEW_MS = 30_000;

/** A write that this attempt, and no other, may carry out. */
export interface AdmittedWrite {
  /** How much longer its handler may start. */
  timeLeftMs: () => number;
  /** Keeps the answer for later attempts. One that is too large is not kept. */
  keep: (head: AnswerHead, body: Uint8Array) => Promise<void>;
}

export interface Refused {
  verdict: Verdict;
  error: ApiError;
}

export interface KeptAnswer {
  head: AnswerHead;
  body: Uint8Array;
}

const inDoubt = (error: ApiError): Refused => ({ verdict: 'in-doubt', error });
const unavailable = (): Refused => inDoubt(tunnelRefusal('ReplayCheckUnavailable'));

/**
 * Lets each write through at most once. A write is recorded before its path, headers and body are
 * checked. Otherwise a proxy could have a damaged copy refused, and then run the intact one.
 */
export class WriteOnce {
  readonly #store: ReplayStore;

  constructor(store: ReplayStore) {
    this.#store = store;
  }

  /** A store that throws is unavailable. */
  history(): ReplayHistory | undefined {
    try {
      return this.#store.history();
    } catch {
      return undefined;
    }
  }

  async admit(
    stamp: Unchecked<Stamp>,
    sender: string,
  ): Promise<AdmittedWrite | KeptAnswer | Refused> {
    const key = bytesIn(stamp.keep, KEY_BYTES);
    if (!key || !bytesIn(stamp.id, WRITE_ID_BYTES))
      return inDoubt(
        tunnelRefusal('InvalidSealedRequest', 'a write needs an id of 16 bytes and a keep of 32'),
      );
    const early = this.#whyNotCurrent(stamp);
    if (early) return early;

    const { time, store, id: writeId } = stamp as Required<Stamp>;
    // A replica that has not yet noticed a loss must leave no record that counts in the new store.
    const id = `${store}:${writeId}`;
    const lifeMs = Math.ceil(time + WRITE_LIFE_MS - Date.now());
    const endsAt = performance.now() + lifeMs;
    try {
      const isNew = await this.#store.record(id, lifeMs + REPLICA_SKEW_MS, sender);
      // While the record was made, the store may have lost its records, or the write may have expired.
      const late = this.#whyNotCurrent(stamp);
      if (late) return late;
      if (!isNew) return (await this.#keptAnswer(id, key)) ?? inDoubt(tunnelRefusal('Replayed'));
    } catch {
      return unavailable();
    }

    const timeLeftMs = (): number => endsAt - performance.now();
    return {
      timeLeftMs,
      keep: (head, body) => this.#keep(id, key, { head, body }, timeLeftMs(), sender),
    };
  }

  #whyNotCurrent({ time, store }: Unchecked<Stamp>): Refused | undefined {
    const age = typeof time === 'number' ? Date.now() - time : NaN;
    if (!(age >= -MAX_CLOCK_SKEW_MS && age < WRITE_LIFE_MS))
      return { verdict: 'stale', error: tunnelRefusal('ClockSkew') };
    const id = this.history()?.id;
    if (id === undefined) return unavailable();
    return id === store ? undefined : { verdict: 'stale', error: tunnelRefusal('UnknownStore') };
  }

  async #keptAnswer(id: string, key: Uint8Array): Promise<KeptAnswer | undefined> {
    const box = bytesIn(await this.#store.keptAnswer(id));
    const content = box && openBox(key, box, Buffer.from(id));
    if (!content) return undefined;
    const [head, body] = decodeHead(content);
    return { head: head as AnswerHead, body };
  }

  async #keep(
    id: string,
    key: Uint8Array,
    { head, body }: KeptAnswer,
    timeLeftMs: number,
    sender: string,
  ): Promise<void> {
    const line = encodeHead(head);
    if (!line || body.length > MAX_KEPT_BODY_BYTES || timeLeftMs <= 0) return;
    const box = sealBox(key, Buffer.concat([line, body]), Buffer.from(id));
    try {
      const ttlMs = Math.ceil(timeLeftMs + REPLICA_SKEW_MS);
      await this.#store.keepAnswer(id, base64url(box), ttlMs, sender);
    } catch {
      // A later attempt then finds no answer, and is in doubt.
    }
  }
}
