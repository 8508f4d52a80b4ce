// tests/exchange/model/write.pml is a model of these steps. Change the two together.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Request, Response } from 'express';
import type { ApiError } from '../../../abstractions/ApiError.ts';
import type { ReplayHistory, ReplayStore } from '../../../abstractions/ReplayStore.ts';
import {
  MAX_CLOCK_SKEW_SECONDS,
  nowInSeconds,
  WRITE_LIFE_SECONDS,
  type Greeting,
} from '../../../exchange/protocol.ts';
import { clientAddress, clientKey } from '../../client-address.ts';
import { packAnswer } from './kept-answer.ts';
import type { BodyOpener } from '../requests/open-body.ts';
import { refusal } from '../refusals.ts';
import { sealOf } from '../answers/ResponseSeal.ts';
import type { Claims, Keep } from '../requests/sealed-claims.ts';

/** A record outlasts its write by this much, for replicas whose clocks differ. */
const REPLICA_SKEW_SECONDS = 30;
const RECORD_MS = (2 * MAX_CLOCK_SKEW_SECONDS + REPLICA_SKEW_SECONDS) * 1000;
/** A client that takes its time from the service is never further from it than this. */
const MAX_DRIFT_SECONDS = 4;

const STRICT_WOULD_REFUSE =
  'A sealed write is older than the replay store, so it may have run before. `strict: true` refuses such writes';

export interface WriteOnceOptions {
  replayStore: ReplayStore;
  /** Refuses a write that is older than the store. */
  strict: boolean;
  warn: (message: string) => void;
}

/** Every client takes this refusal to mean that the outcome is unknown. */
const inDoubt = (detail?: string): ApiError => refusal('ReplayCheckUnavailable', detail);

export function refuseIfSkewed({ iat }: Claims): void {
  if (Math.abs(iat - nowInSeconds()) > MAX_CLOCK_SKEW_SECONDS) throw refusal('ClockSkew');
}

/** After WRITE_LIFE_SECONDS, a write's sender may have seen that it did not run, and made a new one. */
function refuseIfLate(iat: number): void {
  if (nowInSeconds() >= iat + WRITE_LIFE_SECONDS) throw inDoubt('it has arrived too late');
}

/** How much longer the record and the answer of a write that may be retried are needed. */
function keptMsLeft(iat: number): number {
  return Math.ceil((iat + WRITE_LIFE_SECONDS + REPLICA_SKEW_SECONDS) * 1000 - Date.now());
}

/** Checks a write's age again when its body opens, since a proxy can pass the headers on and delay the body. */
export function unlessLate(open: BodyOpener, { iat }: Claims): BodyOpener {
  const date = Math.min(iat, nowInSeconds());
  function openInTime(received: Buffer): ReturnType<BodyOpener> {
    refuseIfLate(date);
    return open(received);
  }
  openInTime.upload = open.upload;
  return openInTime;
}

/**
 * Lets each sealed write through at most once. A write is recorded before its path, headers and body
 * are checked. Otherwise a proxy could have a damaged copy refused, and then run the intact one.
 */
export class WriteOnce {
  readonly #store: ReplayStore;
  readonly #strict: boolean;
  /** Cleared after the first warning, so that there is only one. */
  #warn: WriteOnceOptions['warn'] | undefined;

  constructor({ replayStore, strict, warn }: WriteOnceOptions) {
    this.#store = replayStore;
    this.#strict = strict;
    this.#warn = warn;
  }

  /** What the greeting says about retries. While the store is unavailable, it names none. */
  offer(): Pick<Greeting, 'features' | 'store'> {
    const store = this.#store;
    if (!store.history || !store.keepAnswer || !store.keptAnswer) return { features: [] };
    const history = this.#history();
    if (!history) return { features: ['keep'] };
    const { id, ageMs } = history;
    if (id === undefined) return { features: [] };
    return { features: ['keep'], store: { id, ageMs: Math.floor(ageMs) } };
  }

  /** The time that answers tell. A write that is dated by it is never older than the store. */
  readonly timeToTell = (): number => {
    const since = this.#strict ? this.#history()?.since : undefined;
    return Math.max(nowInSeconds(), since ?? 0);
  };

  /** For a write that is sent once. Throws unless it may run. */
  async admit(req: Request, claims: Claims): Promise<void> {
    if (claims.iat > nowInSeconds()) await this.#waitUntilDated(claims);
    const isNew = await this.#record(claims.jti, RECORD_MS, senderOf(req));
    if (!isNew) throw refusal('Replayed');
    refuseIfSkewed(claims);
    this.#checkHistory(claims);
  }

  /** For a write that may be retried. Gives nothing if it may run, and for a copy the kept answer. */
  async admitKept(req: Request, claims: Claims, keep: Keep): Promise<string | undefined> {
    const { jti, iat } = claims;
    if (iat > nowInSeconds()) refuseIfSkewed(claims);
    refuseIfLate(iat);
    this.#checkNamedStore(keep);
    const isNew = await this.#record(jti, keptMsLeft(iat), senderOf(req));
    // While the record was made, the store may have lost its records, or the write may have expired.
    this.#checkNamedStore(keep);
    refuseIfLate(iat);
    if (isNew) return undefined;

    const answer = await this.#keptAnswer(jti);
    if (!answer) throw refusal('Replayed');
    return answer;
  }

  /** For a write that `admitKept` has let run, once its response is sealed. */
  keepAnswerOf(res: Response, { jti, iat }: Claims, keep: Keep): void {
    const sender = senderOf(res.req);
    const earlier = res.getHeaders();
    sealOf(res)?.onWholeAnswer((body) => {
      // This sends nothing yet. It runs the hooks that set headers at the last moment, such as a cookie.
      if (!res.headersSent) res.writeHead(res.statusCode);
      const answer = packAnswer(keep.key, res, body, earlier);
      const ttlMs = keptMsLeft(iat);
      if (answer && ttlMs > 0) void this.#keepAnswer(jti, answer, ttlMs, sender);
    });
  }

  /**
   * Holds back a write that is dated in the future. If it ran now and the service restarted, its
   * date could lie after the start of the new store, which would let it run again.
   */
  async #waitUntilDated(claims: Claims): Promise<void> {
    // Checked before the record is made, or the record could expire while the date is still valid.
    refuseIfSkewed(claims);
    if (!this.#strict || !this.#store.history) return;
    if (claims.iat > nowInSeconds() + MAX_DRIFT_SECONDS)
      throw inDoubt("it is dated ahead of the service's clock");
    // A timer may fire a millisecond early.
    await sleep(Math.ceil(claims.iat) * 1000 - Date.now() + 2);
    if (claims.iat > nowInSeconds()) throw inDoubt("the service's clock was set back");
  }

  #checkHistory({ iat }: Claims): void {
    if (!this.#store.history) return;
    const since = this.#history()?.since;
    if (this.#strict) {
      if (since === undefined) throw inDoubt();
      if (iat < since) throw inDoubt('it is dated before the replay store began');
    } else if (since !== undefined && iat < since - MAX_DRIFT_SECONDS) {
      this.#warn?.(STRICT_WOULD_REFUSE);
      this.#warn = undefined;
    }
  }

  #checkNamedStore({ store }: Keep): void {
    const history = this.#history();
    if (!history) throw inDoubt();
    // Waiting would not help: the client must say hello again.
    if (history.id !== store)
      throw refusal('ReplayCheckUnavailable', 'it names another replay store', 0);
  }

  /** A store that throws is unavailable. A 500 for a copy would pass for the write's outcome. */
  #history(): ReplayHistory | undefined {
    try {
      return this.#store.history?.();
    } catch {
      return undefined;
    }
  }

  async #record(jti: string, ttlMs: number, sender: string): Promise<boolean> {
    try {
      const isNew = this.#store.record(jti, ttlMs, sender);
      return typeof isNew === 'boolean' ? isNew : await isNew;
    } catch {
      throw inDoubt();
    }
  }

  async #keptAnswer(jti: string): Promise<string | undefined> {
    try {
      return await this.#store.keptAnswer?.(jti);
    } catch {
      throw inDoubt();
    }
  }

  async #keepAnswer(jti: string, answer: string, ttlMs: number, sender: string): Promise<void> {
    try {
      await this.#store.keepAnswer?.(jti, answer, ttlMs, sender);
    } catch {
      // A retry then finds no answer, and is refused.
    }
  }
}

const senderOf = (req: Request): string => clientKey(clientAddress(req));
