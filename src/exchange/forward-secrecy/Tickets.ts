import { hkdfSync, type KeyObject } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { TicketKeyStore } from '../../abstractions/TicketKeyStore.ts';
import { KEY_BYTES } from '../../crypto/gcm.ts';
import { withDeadline } from '../../lib/deadline.ts';
import { MAX_CLOCK_SKEW_SECONDS } from '../protocol.ts';
import { TICKET_KEY_LIFE_MS, TicketKey } from './TicketKey.ts';

/** The next key is shared this long before its first ticket, so that an outage finds it everywhere. */
const SHARE_AHEAD_MS = 300_000;
const SYNC_EVERY_MS = 5000;
/** Anyone can ask for a sync by naming an unknown key, so there is a pause between two. */
const SYNC_PAUSE_MS = 200;
const STORE_DEADLINE_MS = 1000;

interface Held {
  key: TicketKey;
  /** As the store holds it. */
  wrapped?: string;
}

/** Symmetric, because anyone can encrypt to the public key, and so could plant a ticket key. */
function wrappingKeyFrom(privateKey: KeyObject): Uint8Array {
  const scalar = Buffer.from(privateKey.export({ format: 'jwk' }).d ?? '', 'base64url');
  return Buffer.from(hkdfSync('sha256', scalar, '', 'sealwire ticket key wrapping', KEY_BYTES));
}

/**
 * Issues and opens the tickets of forward-secret channels. Its keys are in memory. With a store,
 * replicas copy them to each other in the background, and go on with what they hold if it fails.
 */
export class Tickets {
  readonly #held = new Map<string, Held>();
  readonly #store: TicketKeyStore | undefined;
  /** One for each of the service's private keys, so that a rotation loses no ticket. */
  readonly #wrappingKeys: Uint8Array[];
  readonly #syncTimer: NodeJS.Timeout | undefined;
  #nextSync: Promise<void> | undefined;
  #pause: Promise<unknown> = Promise.resolve();

  constructor(privateKeys: readonly KeyObject[], store?: TicketKeyStore) {
    this.#store = store;
    this.#wrappingKeys = privateKeys.map(wrappingKeyFrom);
    if (!store) return;
    void this.#sync();
    this.#syncTimer = setInterval(() => void this.#sync(), SYNC_EVERY_MS).unref();
  }

  async issue(channelKey: Uint8Array): Promise<string> {
    if (!this.#issuerAt(Date.now())) await this.#sync();
    return (this.#issuerAt(Date.now()) ?? this.#createKey()).issue(channelKey);
  }

  /** The channel key of a ticket that was opened before and is still good. */
  cached(ticket: string): Uint8Array | undefined {
    for (const { key } of this.#held.values()) {
      const channelKey = key.cached(ticket);
      if (channelKey) return channelKey;
    }
    return undefined;
  }

  /** Gives `undefined` if the ticket has expired or its key is unknown. Throws if it was changed. */
  async open(ticket: string, keyId: string): Promise<Uint8Array | undefined> {
    if (!this.#held.has(keyId)) await this.#sync();
    return this.#held.get(keyId)?.key.open(ticket);
  }

  /** Stops talking to the store. */
  close(): void {
    clearInterval(this.#syncTimer);
  }

  /** The oldest key that may issue then: it is the one that most replicas know. */
  #issuerAt(time: number): TicketKey | undefined {
    return [...this.#held.values()]
      .map(({ key }) => key)
      .filter((key) => key.issuesAt(time))
      .sort((a, b) => a.expiresAt - b.expiresAt)[0];
  }

  #createKey(): TicketKey {
    const key = TicketKey.random();
    const [wrappingKey] = this.#wrappingKeys;
    this.#hold({ key, wrapped: wrappingKey && key.wrap(wrappingKey) });
    return key;
  }

  #hold(held: Held): void {
    const { key } = held;
    this.#held.set(key.id, held);
    // By a timer, since a service that gets no request must forget too.
    setTimeout(() => {
      this.#held.delete(key.id);
      key.erase();
    }, key.expiresAt - Date.now()).unref();
  }

  /** Resolves after a sync that began after this call, whether or not the store answered. */
  #sync(): Promise<void> {
    const store = this.#store;
    if (!store) return Promise.resolve();
    if (this.#nextSync) return this.#nextSync;

    const sync = this.#pause.then(() => {
      this.#nextSync = undefined;
      return withDeadline(this.#copyKeys(store), STORE_DEADLINE_MS).catch(() => undefined);
    });
    this.#nextSync = sync;
    this.#pause = sync.then(() => sleep(SYNC_PAUSE_MS, undefined, { ref: false }));
    return sync;
  }

  /** In both directions, which also refills a store that has lost its data. */
  async #copyKeys(store: TicketKeyStore): Promise<void> {
    const stored = new Set(await store.list());
    for (const wrapped of stored) this.#adopt(wrapped);
    if (!this.#issuerAt(Date.now() + SHARE_AHEAD_MS)) this.#createKey();

    for (const { key, wrapped } of [...this.#held.values()]) {
      const ttlMs = Math.floor(key.expiresAt - Date.now());
      if (wrapped && !stored.has(wrapped) && ttlMs > 0) await store.add(wrapped, ttlMs);
    }
  }

  #adopt(wrapped: string): void {
    const longestLifeMs = TICKET_KEY_LIFE_MS + MAX_CLOCK_SKEW_SECONDS * 1000;
    for (const wrappingKey of this.#wrappingKeys) {
      const key = TicketKey.unwrap(wrapped, wrappingKey);
      if (!key) continue;
      const lifeMs = key.expiresAt - Date.now();
      if (lifeMs > 0 && lifeMs <= longestLifeMs && !this.#held.has(key.id))
        this.#hold({ key, wrapped });
      else key.erase();
    }
  }
}
