import { deriveClassicKey, formatEnvelope, parseEnvelope, type SaltedKey } from './classic.ts';
import { decryptGcm, encodeBase64, encryptGcm } from './platform/index.ts';

const MAX_CACHED_KEYS = 64;
/** Far below the 2^32 messages that random IVs allow under one key (NIST SP 800-38D, 8.3). */
const MAX_USES = 2 ** 28;

/**
 * Classic envelopes under one password. It derives one key to write with, and one for each salt
 * that it reads.
 */
export class ClassicCipher {
  readonly #password: string | Uint8Array;
  readonly #keys = new Map<string, Promise<SaltedKey>>();
  #own: Promise<SaltedKey> | undefined;
  #uses = 0;

  constructor(password: string | Uint8Array) {
    this.#password = password;
  }

  async encrypt(plaintext: Uint8Array): Promise<string> {
    if (!this.#own || this.#uses === MAX_USES) {
      this.#own = deriveClassicKey(this.#password);
      this.#uses = 0;
    }
    this.#uses++;
    const own = this.#own;
    const { salt, key } = await own;
    void this.#remember(salt, () => own);
    return formatEnvelope(salt, await encryptGcm(key, plaintext));
  }

  async decrypt(text: string): Promise<Uint8Array> {
    const envelope = parseEnvelope(text);
    // A copy, so that the cache does not keep the whole message alive.
    const salt = Uint8Array.from(envelope.salt);
    const { key } = await this.#remember(salt, () => deriveClassicKey(this.#password, salt));
    return decryptGcm(key, envelope);
  }

  /** A Map keeps insertion order, so putting a used key last makes the first the one to drop. */
  #remember(salt: Uint8Array, derive: () => Promise<SaltedKey>): Promise<SaltedKey> {
    const id = encodeBase64(salt, 'base64');
    const key = this.#keys.get(id) ?? derive();
    this.#keys.delete(id);
    this.#keys.set(id, key);
    const [oldest = id] = this.#keys.keys();
    if (this.#keys.size > MAX_CACHED_KEYS) this.#keys.delete(oldest);
    return key;
  }
}
