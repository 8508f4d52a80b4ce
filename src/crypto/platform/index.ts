import * as implementation from '#platform';
import type { JWK } from 'jose';
import type { GcmMessage } from '../gcm.ts';

type Awaitable<T> = T | Promise<T>;
export type Base64 = 'base64' | 'base64url';

/** What `node.ts` and `web.ts` both provide. The `#platform` import in package.json picks one. */
export interface Platform {
  /** AES-256-GCM, under a fresh random IV unless one is given. */
  encryptGcm: (
    key: Uint8Array,
    plaintext: Uint8Array,
    options?: GcmOptions,
  ) => Awaitable<GcmMessage>;
  decryptGcm: (key: Uint8Array, message: GcmMessage, aad?: Uint8Array) => Awaitable<Uint8Array>;
  sha256: (bytes: Uint8Array) => Awaitable<Uint8Array>;
  hmacSha256: (key: Uint8Array, message: Uint8Array) => Uint8Array;
  hmacSha512: (key: Uint8Array, message: Uint8Array) => Uint8Array;
  /** 32 bytes of PBKDF2-HMAC-SHA512, off the main thread. */
  pbkdf2: (password: Uint8Array, salt: Uint8Array, rounds: number) => Promise<Uint8Array>;
  /** `join` for a stream's every piece. In Node it is faster, and a short result shares its `buffer` with others. */
  joinBytes: (parts: readonly Uint8Array[]) => Uint8Array;
  encodeBase64: (parts: Uint8Array | Uint8Array[], alphabet: Base64) => string;
  /** Strict: text that `encodeBase64` would not have written gives `undefined`. */
  decodeBase64: (text: string, alphabet: Base64) => Uint8Array | undefined;
  /** Throws whatever the runtime throws at a key that it cannot read. */
  pemToJwk: (pem: string, passphrase?: string) => Awaitable<JWK>;
}

export interface GcmOptions {
  iv?: Uint8Array;
  aad?: Uint8Array;
}

// One by one, so that a bundler can leave out what a page does not use.
export const encryptGcm: Platform['encryptGcm'] = implementation.encryptGcm;
export const decryptGcm: Platform['decryptGcm'] = implementation.decryptGcm;
export const sha256: Platform['sha256'] = implementation.sha256;
export const hmacSha256: Platform['hmacSha256'] = implementation.hmacSha256;
export const hmacSha512: Platform['hmacSha512'] = implementation.hmacSha512;
export const pbkdf2: Platform['pbkdf2'] = implementation.pbkdf2;
export const joinBytes: Platform['joinBytes'] = implementation.joinBytes;
export const encodeBase64: Platform['encodeBase64'] = implementation.encodeBase64;
export const decodeBase64: Platform['decodeBase64'] = implementation.decodeBase64;
export const pemToJwk: Platform['pemToJwk'] = implementation.pemToJwk;
