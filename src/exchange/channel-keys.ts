import { createPublicKey, type ECDH, type KeyObject } from 'node:crypto';
import { calculateJwkThumbprint } from 'jose/jwk/thumbprint';
import { LRUCache } from 'lru-cache';
import type { TicketKeyStore } from '../abstractions/TicketKeyStore.ts';
import { decryptionFailed } from '../crypto/errors.ts';
import { KEY_BYTES } from '../crypto/gcm.ts';
import { encodeBase64 } from '../crypto/platform/node.ts';
import { decodePart, protectedHeader } from './direct-jwe.ts';
import { isExpectedHeader, type JweHeader } from './jwe-header.ts';
import { agreementFor, openAgreed } from './ecdh-jwe.ts';
import { TICKET_TYPE } from './forward-secrecy/TicketKey.ts';
import { Tickets } from './forward-secrecy/Tickets.ts';
import { KeyWorkQueue } from './KeyWorkQueue.ts';

const MAX_CHANNELS = 10_000;
const MAX_SEALED_KEY_LENGTH = 2048;
/** Roughly what each takes of a processor. */
const UNWRAP_COST_MS = 0.4;
const KEY_EXCHANGE_COST_MS = 2;

export type PublicJwk = Record<'kty' | 'crv' | 'x' | 'y' | 'kid' | 'use' | 'alg', string>;

export async function publicJwk(privateKey: KeyObject): Promise<PublicJwk> {
  const {
    kty = '',
    crv = '',
    x = '',
    y = '',
  } = createPublicKey(privateKey).export({ format: 'jwk' });
  return {
    kty,
    crv,
    x,
    y,
    kid: await calculateJwkThumbprint({ kty, crv, x, y }),
    use: 'enc',
    alg: 'ECDH-ES',
  };
}

/**
 * Finds the channel key in a `Sealed-Key`, which is either that key wrapped for the service, or the
 * ticket of a forward-secret channel. The public-key cost is paid once for each channel.
 */
export class ChannelKeys {
  /** The public halves, current key first. */
  readonly published: Promise<PublicJwk[]>;
  readonly #agreements: ECDH[];
  readonly #unwrapped = new LRUCache<string, Uint8Array>({ max: MAX_CHANNELS });
  readonly #tickets: Tickets;
  readonly #keyWork = new KeyWorkQueue();

  constructor(privateKeys: readonly KeyObject[], ticketKeyStore?: TicketKeyStore) {
    this.published = Promise.all(privateKeys.map(publicJwk));
    this.#agreements = privateKeys.map(agreementFor);
    this.#tickets = new Tickets(privateKeys, ticketKeyStore);
  }

  /** The key of a channel that was opened before. */
  cached(sealedKey: string): Uint8Array | undefined {
    return this.#unwrapped.get(sealedKey) ?? this.#tickets.cached(sealedKey);
  }

  /**
   * Gives `undefined` if this service does not hold the key that opens it. Throws `LimitExceeded` if
   * `sender` may not wait for its turn, and anything else if `sealedKey` is damaged.
   */
  async open(sealedKey: string, sender: string): Promise<Uint8Array | undefined> {
    if (sealedKey.length > MAX_SEALED_KEY_LENGTH) throw decryptionFailed();
    const header = protectedHeader(sealedKey);
    if (isExpectedHeader(header, 'dir', TICKET_TYPE))
      return this.#tickets.open(sealedKey, String(header.kid));
    if (isExpectedHeader(header, 'ECDH-ES', 'sealed-key'))
      return this.#unwrap(sealedKey, header, sender);
    throw decryptionFailed();
  }

  /** Answers the public key in a hello with a forward-secret channel. It throws as `open` does. */
  async exchangeKey(
    publicKey: unknown,
    jti: string,
    sender: string,
  ): Promise<{ encapsulation: string; ticket: string }> {
    await this.#keyWork.turn(sender, KEY_EXCHANGE_COST_MS);
    const { answerOffer } = await import('./forward-secrecy/key-exchange.ts');
    const { encapsulation, channelKey } = await answerOffer(decodePart(publicKey), jti);
    const ticket = await this.#tickets.issue(channelKey);
    channelKey.fill(0);
    return { encapsulation: encodeBase64(encapsulation, 'base64url'), ticket };
  }

  close(): void {
    this.#tickets.close();
  }

  async #unwrap(
    wrapped: string,
    header: JweHeader,
    sender: string,
  ): Promise<Uint8Array | undefined> {
    const index = (await this.published).findIndex(({ kid }) => kid === header.kid);
    const agreement = this.#agreements[index];
    if (!agreement) return undefined;

    await this.#keyWork.turn(sender, UNWRAP_COST_MS);
    const key = this.#unwrapped.get(wrapped) ?? openAgreed(agreement, wrapped, header);
    if (key.length !== KEY_BYTES) throw decryptionFailed();
    this.#unwrapped.set(wrapped, key);
    return key;
  }
}
