import { randomBytes } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import { decryptionFailed } from '../../crypto/errors.ts';
import { KEY_BYTES } from '../../crypto/gcm.ts';
import { openDirect, sealDirect } from '../direct-jwe.ts';
import { TICKET_LIFE_MS } from '../protocol.ts';

/** A key issues tickets for this long, and then lives on until the last of them has expired. */
const ISSUING_MS = 3_600_000;
export const TICKET_KEY_LIFE_MS = ISSUING_MS + TICKET_LIFE_MS;
export const TICKET_TYPE = 'sealed-ticket';
const WRAPPED_TYPE = 'sealed-ticket-key';
const ID_BYTES = 12;
const MAX_CACHED_TICKETS = 10_000;

const DIRECT = { alg: 'dir', enc: 'A256GCM' } as const;

/** What a ticket holds. `expiresAt` is in milliseconds. */
interface TicketContent {
  channelKey: Uint8Array;
  expiresAt: number;
}

/** One random key that seals tickets, with the channel keys that were cached under it. */
export class TicketKey {
  readonly id: string;
  readonly expiresAt: number;
  readonly #secret: Uint8Array;
  #opened: LRUCache<string, TicketContent> | undefined;

  private constructor(id: string, expiresAt: number, secret: Uint8Array) {
    this.id = id;
    this.expiresAt = expiresAt;
    this.#secret = secret;
  }

  static random(): TicketKey {
    const id = randomBytes(ID_BYTES).toString('base64url');
    return new TicketKey(id, Date.now() + TICKET_KEY_LIFE_MS, randomBytes(KEY_BYTES));
  }

  /** The opposite of `wrap`. Gives `undefined` unless `wrapped` was made with `wrappingKey`. */
  static unwrap(wrapped: string, wrappingKey: Uint8Array): TicketKey | undefined {
    try {
      const { header, plaintext } = openDirect(wrappingKey, wrapped, WRAPPED_TYPE);
      return new TicketKey(String(header.kid), Number(header.exp) * 1000, plaintext);
    } catch {
      return undefined;
    }
  }

  /** This key for a store. Its id and expiry are authenticated with it. */
  wrap(wrappingKey: Uint8Array): string {
    const header = { ...DIRECT, typ: WRAPPED_TYPE, kid: this.id, exp: this.expiresAt / 1000 };
    return String(sealDirect(wrappingKey, header, this.#secret));
  }

  issuesAt(time: number): boolean {
    return time + TICKET_LIFE_MS <= this.expiresAt;
  }

  issue(channelKey: Uint8Array): string {
    const exp = Math.floor((Date.now() + TICKET_LIFE_MS) / 1000);
    const header = { ...DIRECT, typ: TICKET_TYPE, kid: this.id, exp };
    return String(sealDirect(this.#secret, header, channelKey));
  }

  /** The channel key of a ticket that was opened before and is still good. */
  cached(ticket: string): Uint8Array | undefined {
    const content = this.#opened?.get(ticket);
    return content && Date.now() < content.expiresAt ? content.channelKey : undefined;
  }

  /** Gives `undefined` if the ticket has expired, and throws if it was changed. */
  open(ticket: string): Uint8Array | undefined {
    const { header, plaintext: channelKey } = openDirect(this.#secret, ticket, TICKET_TYPE);
    if (typeof header.exp !== 'number') throw decryptionFailed();
    this.#opened ??= new LRUCache({ max: MAX_CACHED_TICKETS });
    this.#opened.set(ticket, {
      channelKey,
      expiresAt: Math.min(header.exp * 1000, this.expiresAt),
    });
    return this.cached(ticket);
  }

  /** The channel keys are only let go of, because a long answer may still be sealed with one. */
  erase(): void {
    this.#secret.fill(0);
    this.#opened = undefined;
  }
}
