import type { KeyObject } from 'node:crypto';
import type { Request, Response } from 'express';
import type { ReplayStore } from '../../abstractions/ReplayStore.ts';
import type { TicketKeyStore } from '../../abstractions/TicketKeyStore.ts';
import { ChannelKeys, type PublicJwk } from '../../exchange/channel-keys.ts';
import { openDirect } from '../../exchange/direct-jwe.ts';
import {
  isWrite,
  MAX_CLOCK_SKEW_SECONDS,
  nowInSeconds,
  SEALABLE_HEADERS,
  SEALED_HEADERS,
  SEALED_KEY,
  SEALED_REQUEST,
  type Greeting,
} from '../../exchange/protocol.ts';
import { clientAddress, clientKey } from '../client-address.ts';
import { refuseChannel } from './channel-refusals.ts';
import { greet } from './hello.ts';
import { InnerHeaders } from './InnerHeaders.ts';
import type { BodyOpener } from './open-body.ts';
import { refusal } from './refusals.ts';
import { ResponseSeal, type SealOptions } from './ResponseSeal.ts';
import { bodyOpener, restoreHeaders, restoreTarget } from './restore-request.ts';
import { sealerFor, type AnswerSettings } from './sealed-answers.ts';
import { parseClaims, type Claims } from './sealed-claims.ts';

/** An `iat` is good for 120 s in all; the rest is for replicas whose clocks differ. */
const REPLAY_WINDOW_MS = 150_000;

export interface SealedOptions {
  privateKeys: readonly KeyObject[];
  replayStore: ReplayStore;
  ticketKeyStore?: TicketKeyStore;
  /** Names that may be sealed beside the standard ones. */
  sealedHeaders?: readonly string[];
}

export interface OpenedRequest {
  /** The exchange has answered by itself, so no route may see the request. */
  isAnswered: boolean;
  /** Absent if the request has no body. */
  openBody?: BodyOpener;
}

/** Encryption to the service's public key. */
export class SealedMode {
  readonly #channels: ChannelKeys;
  readonly #replayStore: ReplayStore;
  readonly #headerNames: ReadonlySet<string>;
  readonly #answers: AnswerSettings;

  constructor({ privateKeys, replayStore, ticketKeyStore, sealedHeaders = [] }: SealedOptions) {
    this.#channels = new ChannelKeys(privateKeys, ticketKeyStore);
    this.#replayStore = replayStore;
    this.#answers = { innerHeaders: new InnerHeaders(sealedHeaders), now: nowInSeconds };
    this.#headerNames = new Set([
      ...SEALED_HEADERS,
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
  async open(req: Request, res: Response, options: SealOptions): Promise<OpenedRequest> {
    const wrapped = String(req.headers[SEALED_KEY]);
    const key = this.#channels.known(wrapped) ?? (await this.#openChannel(wrapped, req));
    const claims = openClaims(key, String(req.headers[SEALED_REQUEST]));
    new ResponseSeal(res, sealerFor(key, claims, this.#answers), options);
    if (claims.hello) {
      const channel = await this.#forwardSecretChannel(claims, req);
      greet(res, { ...this.#greeting(), channel });
      return { isAnswered: true };
    }

    // Recorded before any other check, so that a copy which a proxy spoiled uses up the write.
    if (isWrite(claims.method)) await this.#record(claims.jti);
    if (Math.abs(claims.iat - nowInSeconds()) > MAX_CLOCK_SKEW_SECONDS) throw refusal('ClockSkew');
    restoreTarget(req, claims);
    restoreHeaders(req, claims, this.#headerNames);
    return { isAnswered: false, openBody: bodyOpener(req, claims, key) };
  }

  #greeting(): Greeting {
    return {
      features: ['forward-secrecy', 'upload'],
      headers: [...new Set([...this.#headerNames, ...SEALABLE_HEADERS])],
    };
  }

  async #forwardSecretChannel({ hello, jti }: Claims, req: Request): Promise<Greeting['channel']> {
    if (hello?.key === undefined) return undefined;
    const sender = clientKey(clientAddress(req));
    return this.#channels.exchangeKey(hello.key, jti, sender).catch(refuseChannel);
  }

  async #openChannel(sealedKey: string, req: Request): Promise<Uint8Array> {
    const sender = clientKey(clientAddress(req));
    const key = await this.#channels.open(sealedKey, sender).catch(refuseChannel);
    if (!key) throw refusal('UnknownKey');
    return key;
  }

  async #record(jti: string): Promise<void> {
    let isNew: boolean;
    try {
      isNew = await this.#replayStore.record(jti, REPLAY_WINDOW_MS);
    } catch {
      throw refusal('ReplayCheckUnavailable');
    }
    if (!isNew) throw refusal('Replayed');
  }
}

function openClaims(key: Uint8Array, jwe: string): Claims {
  try {
    return parseClaims(openDirect(key, jwe, 'sealed-request').plaintext);
  } catch {
    throw refusal('DecryptionFailed');
  }
}
