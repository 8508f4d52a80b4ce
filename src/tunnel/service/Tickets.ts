import { hkdfSync, randomBytes, type KeyObject } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { TicketKeyStore } from '../../abstractions/stores.ts';
import { KEY_BYTES } from '../../crypto/gcm.ts';
import { withDeadline } from '../../lib/deadline.ts';
import { TICKET_LIFE_MS } from '../handshake.ts';
import { base64url } from '../heads.ts';
import { openBox, sealBox } from './box.ts';

/** A key issues tickets for an hour, and then lives on until the last of them has expired. */
const KEY_LIFE_MS = 2 * TICKET_LIFE_MS;
/** The next key is shared this long before its first ticket, so that an outage finds it everywhere. */
const SHARE_AHEAD_MS = 300_000;
const SYNC_EVERY_MS = 5000;
/** Anyone can ask for a sync by naming an unknown key, so there is a pause between two. */
const SYNC_PAUSE_MS = 200;
const STORE_DEADLINE_MS = 1000;
const ID_BYTES = 9;
const TIME_BYTES = 6;

interface TicketKey {
  id: Uint8Array;
  secret: Uint8Array;
  /** On the monotonic clock. */
  erasedAt: number;
  /** As the store holds it. */
  wrapped: string;
  /** Only if it is wrapped under the first private key, since a replica may have dropped the others. */
  mayIssue: boolean;
}

/** A ticket and a stored ticket key have one form: `id ‖ box(secret ‖ expiry)`. */
function wrap(
  key: Uint8Array,
  id: Uint8Array,
  secret: Uint8Array,
  lifeMs: number,
  aad: Uint8Array,
): Buffer {
  const content = Buffer.alloc(KEY_BYTES + TIME_BYTES);
  content.set(secret);
  content.writeUIntBE(Date.now() + lifeMs, KEY_BYTES, TIME_BYTES);
  const wrapped = Buffer.concat([id, sealBox(key, content, aad)]);
  content.fill(0);
  return wrapped;
}

function unwrap(
  key: Uint8Array,
  wrapped: Uint8Array,
  aad: Uint8Array,
): { secret: Uint8Array; lifeMs: number } | undefined {
  const content = openBox(key, wrapped.subarray(ID_BYTES), aad);
  if (!content) return undefined;
  const lifeMs = content.readUIntBE(KEY_BYTES, TIME_BYTES) - Date.now();
  if (lifeMs > 0) return { secret: content.subarray(0, KEY_BYTES), lifeMs };
  content.fill(0);
  return undefined;
}

/** Symmetric, because anyone can encrypt to the public key, and so could plant a ticket key. */
function wrappingKeyFrom(privateKey: KeyObject): Uint8Array {
  const scalar = Buffer.from(privateKey.export({ format: 'jwk' }).d ?? '', 'base64url');
  return Buffer.from(hkdfSync('sha256', scalar, '', 'sealwire 2 ticket key wrapping', KEY_BYTES));
}

/**
 * Issues and opens tickets, and remembers none. Its keys are in memory. With a store, replicas copy
 * them to each other in the background, and go on with what they hold if it fails.
 */
export class Tickets {
  readonly #keys = new Map<string, TicketKey>();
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

  async issue(sessionKey: Uint8Array, mount: string): Promise<Uint8Array> {
    if (!this.#issuerIn(0)) await this.#sync();
    const { id, secret } = this.#issuerIn(0) ?? this.#createKey();
    return wrap(secret, id, sessionKey, TICKET_LIFE_MS, Buffer.from(mount));
  }

  /** Gives the session key of a ticket that was issued at this mount path, and is still good. */
  async open(ticket: Uint8Array, mount: string): Promise<Uint8Array | undefined> {
    const id = base64url(ticket.subarray(0, ID_BYTES));
    if (!this.#keys.has(id)) await this.#sync();
    const key = this.#keys.get(id);
    return key && unwrap(key.secret, ticket, Buffer.from(mount))?.secret;
  }

  /** Stops talking to the store. */
  close(): void {
    clearInterval(this.#syncTimer);
  }

  /** The oldest key that may issue in `ms` from now: it is the one that most replicas know. */
  #issuerIn(ms: number): TicketKey | undefined {
    return [...this.#keys.values()]
      .filter(({ mayIssue }) => mayIssue)
      .filter(({ erasedAt }) => performance.now() + ms + TICKET_LIFE_MS <= erasedAt)
      .sort((a, b) => a.erasedAt - b.erasedAt)[0];
  }

  #createKey(): TicketKey {
    const [id, secret] = [randomBytes(ID_BYTES), randomBytes(KEY_BYTES)];
    const [wrappingKey = randomBytes(KEY_BYTES)] = this.#wrappingKeys;
    const wrapped = base64url(wrap(wrappingKey, id, secret, KEY_LIFE_MS, id));
    return this.#hold({ id, secret, wrapped, mayIssue: true }, KEY_LIFE_MS);
  }

  #hold(parts: Omit<TicketKey, 'erasedAt'>, lifeMs: number): TicketKey {
    const key = { ...parts, erasedAt: performance.now() + lifeMs };
    this.#keys.set(base64url(key.id), key);
    // By a timer, since a service that gets no request must forget too.
    setTimeout(() => {
      this.#keys.delete(base64url(key.id));
      key.secret.fill(0);
    }, lifeMs).unref();
    return key;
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
    if (!this.#issuerIn(SHARE_AHEAD_MS)) this.#createKey();

    for (const { wrapped, erasedAt } of [...this.#keys.values()]) {
      const ttlMs = Math.floor(erasedAt - performance.now());
      if (!stored.has(wrapped) && ttlMs > 0) await store.add(wrapped, ttlMs);
    }
  }

  #adopt(wrapped: string): void {
    const bytes = Buffer.from(wrapped, 'base64url');
    const id = bytes.subarray(0, ID_BYTES);
    for (const wrappingKey of this.#wrappingKeys) {
      const key = this.#keys.has(base64url(id)) ? undefined : unwrap(wrappingKey, bytes, id);
      if (!key) continue;
      const mayIssue = wrappingKey === this.#wrappingKeys[0];
      // Its maker's clock may have been ahead.
      this.#hold({ id, secret: key.secret, wrapped, mayIssue }, Math.min(key.lifeMs, KEY_LIFE_MS));
    }
  }
}
