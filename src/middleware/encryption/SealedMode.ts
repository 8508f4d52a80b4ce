import type { KeyObject } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Request, Response } from 'express';
import type { TicketKeyStore } from '../../abstractions/TicketKeyStore.ts';
import { CryptoError } from '../../crypto/errors.ts';
import { ChannelKeys, type PublicJwk } from '../../exchange/channel-keys.ts';
import {
  NEWER_SEALED_HEADERS,
  OUTER_HEADERS,
  SEALABLE_HEADERS,
  SEALED_HEADERS,
  SEALED_KEY,
  SEALED_REQUEST,
  type Greeting,
} from '../../exchange/protocol.ts';
import { isWrite } from '../../lib/http.ts';
import { clientAddress, clientKey } from '../client-address.ts';
import { greet } from './hello.ts';
import { InnerHeaders } from './answers/InnerHeaders.ts';
import { sendKeptAnswer } from './writes/kept-answer.ts';
import type { BodyOpener } from './requests/open-body.ts';
import { refusal, REFUSAL_DELAY_MS } from './refusals.ts';
import { sealResponse, type ErrorPolicy } from './answers/ResponseSeal.ts';
import { bodyOpener, restoreHeaders, restoreTarget } from './requests/restore-request.ts';
import { SealedEncrypter, type AnswerSettings } from './answers/SealedEncrypter.ts';
import { openClaims, type Claims } from './requests/sealed-claims.ts';
import {
  refuseIfSkewed,
  unlessLate,
  WriteOnce,
  type WriteOnceOptions,
} from './writes/WriteOnce.ts';

export interface SealedModeOptions extends WriteOnceOptions {
  privateKeys: readonly KeyObject[];
  ticketKeyStore?: TicketKeyStore;
  /** Names that may be sealed beside the standard ones. */
  sealedHeaders?: readonly string[];
}

export interface OpenedRequest {
  /** The exchange has answered by itself, so no route may see the request. */
  isAnswered: boolean;
  /** Absent if the request has no body. */
  opener?: BodyOpener;
}

/** The service's side of the sealed exchange, in which requests are encrypted to its public key. */
export class SealedMode {
  readonly #channels: ChannelKeys;
  readonly #writeOnce: WriteOnce;
  readonly #headerNames: ReadonlySet<string>;
  readonly #answers: AnswerSettings;

  constructor({
    privateKeys,
    ticketKeyStore,
    sealedHeaders = [],
    ...forWrites
  }: SealedModeOptions) {
    this.#channels = new ChannelKeys(privateKeys, ticketKeyStore);
    this.#writeOnce = new WriteOnce(forWrites);
    this.#answers = {
      innerHeaders: new InnerHeaders(sealedHeaders),
      now: this.#writeOnce.timeToTell,
    };
    this.#headerNames = new Set([
      ...SEALED_HEADERS,
      ...NEWER_SEALED_HEADERS,
      ...sealedHeaders.map((name) => name.toLowerCase()),
    ]);
  }

  async jwks(): Promise<{ keys: PublicJwk[] }> {
    return { keys: await this.#channels.published };
  }

  close(): void {
    this.#channels.close();
  }

  /** Seals the response and restores all of the request but its body, for which it gives the opener. */
  async open(req: Request, res: Response, errors: ErrorPolicy): Promise<OpenedRequest> {
    const sealedKey = String(req.headers[SEALED_KEY]);
    const key = this.#channels.cached(sealedKey) ?? (await this.#recoverChannelKey(sealedKey, req));
    const claims = claimsOf(req, key);
    const isAWrite = isWrite(claims.method);
    let earlierAnswer: string | undefined;
    try {
      // Seal only after this check. While it waits, something else may answer, such as a request
      // timeout. If that answer to a replayed copy were sealed, it would pass for the write's outcome.
      if (claims.keep) earlierAnswer = await this.#writeOnce.admitKept(req, claims, claims.keep);
      else if (isAWrite) await this.#writeOnce.admit(req, claims);
    } catch (error) {
      if (!res.headersSent) this.#attachSeal(res, key, claims, errors);
      throw error;
    }
    // Something else has answered meanwhile, in plaintext.
    if (res.writableEnded) return { isAnswered: true };
    this.#attachSeal(res, key, claims, errors);

    if (claims.hello) {
      const channel = await this.#forwardSecretChannel(claims, req);
      greet(res, { ...this.#greeting(), channel });
      return { isAnswered: true };
    }

    if (claims.keep) {
      if (earlierAnswer !== undefined) {
        sendKeptAnswer(claims.keep.key, res, earlierAnswer);
        return { isAnswered: true };
      }
      this.#writeOnce.keepAnswerOf(res, claims, claims.keep);
    } else if (!isAWrite) refuseIfSkewed(claims);

    restoreTarget(req, claims);
    restoreHeaders(req, claims, this.#headerNames);
    const open = bodyOpener(req, claims, key);
    return { isAnswered: false, opener: open && isAWrite ? unlessLate(open, claims) : open };
  }

  #attachSeal(res: Response, key: Uint8Array, claims: Claims, errors: ErrorPolicy): void {
    sealResponse(res, new SealedEncrypter(key, claims, this.#answers), errors);
  }

  #greeting(): Greeting {
    const { features, store } = this.#writeOnce.offer();
    const names = new Set([...this.#headerNames, ...SEALABLE_HEADERS]);
    return {
      features: ['forward-secrecy', 'upload', ...features],
      store,
      headers: [...names].filter((name) => !OUTER_HEADERS.test(name)),
    };
  }

  async #forwardSecretChannel({ hello, jti }: Claims, req: Request): Promise<Greeting['channel']> {
    if (hello?.key === undefined) return undefined;
    const sender = clientKey(clientAddress(req));
    return this.#channels.exchangeKey(hello.key, jti, sender).catch(refuseChannel);
  }

  async #recoverChannelKey(sealedKey: string, req: Request): Promise<Uint8Array> {
    const sender = clientKey(clientAddress(req));
    const key = await this.#channels.open(sealedKey, sender).catch(refuseChannel);
    if (!key) throw refusal('UnknownKey');
    return key;
  }
}

/** Throws the refusal for a channel that could not be opened. */
async function refuseChannel(error: unknown): Promise<never> {
  if (!(error instanceof CryptoError && error.code === 'LimitExceeded'))
    throw refusal('DecryptionFailed');
  await sleep(REFUSAL_DELAY_MS);
  throw refusal('TooManyChannels');
}

function claimsOf(req: Request, key: Uint8Array): Claims {
  try {
    return openClaims(key, String(req.headers[SEALED_REQUEST]));
  } catch {
    throw refusal('DecryptionFailed');
  }
}
