import { LRUCache } from 'lru-cache';
import type { Envelope, SaltedKey } from './classic.ts';
import { CryptoError, decryptionFailed } from './errors.ts';
import { decryptGcm, encodeBase64 } from './platform/node.ts';

const MAX_CACHED_KEYS = 10_000;
const MAX_QUEUED = 16;
const SHARE_PER_SENDER = 4;
const MAX_WAITERS_PER_SALT = 256;

type Derive = (secret: string, salt: Uint8Array) => Promise<SaltedKey>;

interface Derivation {
  key: Promise<SaltedKey>;
  sender: string;
  waiters: number;
}

function tryKey(key: Uint8Array | undefined, envelope: Envelope): Buffer | undefined {
  try {
    return key && decryptGcm(key, envelope);
  } catch {
    return undefined;
  }
}

const keyId = (secretIndex: number, salt: Uint8Array): string =>
  `${secretIndex}:${encodeBase64(salt, 'base64')}`;

/** Opens classic envelopes from strangers. They pick the salt, so derivations are rationed. */
export class KeyRing {
  readonly #secrets: readonly string[];
  readonly #derive: Derive;
  readonly #known = new LRUCache<string, Uint8Array>({ max: MAX_CACHED_KEYS });
  readonly #queue = new Map<string, Derivation>();
  #last: Promise<unknown> = Promise.resolve();

  constructor(secrets: readonly string[], derive: Derive) {
    this.#secrets = secrets;
    this.#derive = derive;
  }

  /** Adds a key that was derived from the first secret elsewhere. */
  remember({ salt, key }: SaltedKey): void {
    this.#known.set(keyId(0, salt), key);
  }

  /** Throws `LimitExceeded` if the salt is unknown and `sender` may not queue for it. */
  async open(envelope: Envelope, sender: string): Promise<Buffer> {
    const candidates = this.#secrets.map((secret, index) => ({
      secret,
      id: keyId(index, envelope.salt),
    }));
    for (const { id } of candidates) {
      const plaintext = tryKey(this.#known.get(id), envelope);
      if (plaintext) return plaintext;
    }
    for (const { secret, id } of candidates.filter(({ id }) => !this.#known.has(id))) {
      const key =
        this.#known.get(id) ?? (await this.#enqueue(id, secret, envelope.salt, sender)).key;
      const plaintext = tryKey(key, envelope);
      if (!plaintext) continue;
      // Only now, so that junk cannot push real callers' keys out.
      this.#known.set(id, key);
      return plaintext;
    }
    throw decryptionFailed();
  }

  #enqueue(id: string, secret: string, salt: Uint8Array, sender: string): Promise<SaltedKey> {
    const shared = this.#queue.get(id);
    if (shared && shared.waiters++ < MAX_WAITERS_PER_SALT) return shared.key;

    const queued = [...this.#queue.values()];
    const own = queued.filter((derivation) => derivation.sender === sender);
    if (shared || queued.length >= MAX_QUEUED || own.length >= SHARE_PER_SENDER) {
      throw new CryptoError('LimitExceeded', 'Too many envelopes with unknown salts');
    }
    const key = this.#last
      .then(() => this.#derive(secret, salt))
      .finally(() => this.#queue.delete(id));
    this.#last = key.catch(() => undefined);
    this.#queue.set(id, { key, sender, waiters: 1 });
    return key;
  }
}
