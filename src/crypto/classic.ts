// The classic envelope: base64(salt ‖ ciphertext ‖ iv ‖ tag), under a key derived from a password.
import { randomBytes, utf8 } from './bytes.ts';
import { decryptionFailed } from './errors.ts';
import { IV_BYTES, TAG_BYTES, type GcmMessage } from './gcm.ts';
import { decodeBase64, decryptGcm, encodeBase64, encryptGcm, pbkdf2 } from './platform/index.ts';

export const CLASSIC_ROUNDS = 600_000;
export const SALT_BYTES = 16;
const TRAILER_BYTES = IV_BYTES + TAG_BYTES;

export interface Envelope extends GcmMessage {
  salt: Uint8Array;
}

/** A derived key, with the salt that lets a reader derive it again. */
export interface SaltedKey {
  salt: Uint8Array;
  key: Uint8Array;
}

export async function deriveClassicKey(
  password: string | Uint8Array,
  salt: Uint8Array = randomBytes(SALT_BYTES),
): Promise<SaltedKey> {
  const bytes = typeof password === 'string' ? utf8(password) : password;
  return { salt, key: await pbkdf2(bytes, salt, CLASSIC_ROUNDS) };
}

export function envelopeParts(salt: Uint8Array, { ciphertext, iv, tag }: GcmMessage): Uint8Array[] {
  return [salt, ciphertext, iv, tag];
}

export function formatEnvelope(salt: Uint8Array, message: GcmMessage): string {
  return encodeBase64(envelopeParts(salt, message), 'base64');
}

export function parseEnvelope(text: string): Envelope {
  const bytes = decodeBase64(text, 'base64');
  if (!bytes || bytes.length < SALT_BYTES + TRAILER_BYTES) throw decryptionFailed();
  return {
    salt: bytes.subarray(0, SALT_BYTES),
    ciphertext: bytes.subarray(SALT_BYTES, -TRAILER_BYTES),
    iv: bytes.subarray(-TRAILER_BYTES, -TAG_BYTES),
    tag: bytes.subarray(-TAG_BYTES),
  };
}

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
