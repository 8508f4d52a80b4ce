import * as crypto from 'node:crypto';
import { promisify } from 'node:util';
import type { JWK } from 'jose';
import { decryptionFailed } from '../errors.ts';
import { IV_BYTES, KEY_BYTES, TAG_BYTES, type GcmMessage } from '../gcm.ts';
import type { Base64, GcmOptions } from './index.ts';

// Without a fixed length Node accepts tags as short as 4 bytes.
const FULL_TAG = { authTagLength: TAG_BYTES };

const POOL_BYTES = 4096;
let pool = Buffer.alloc(0);

/** For IVs and salts. Asking for a few random bytes costs as much as encrypting a small message. */
export function publicRandomBytes(length: number): Buffer {
  if (pool.length < length) pool = crypto.randomBytes(POOL_BYTES);
  const bytes = pool.subarray(0, length);
  pool = pool.subarray(length);
  return bytes;
}

export function encryptGcm(
  key: Uint8Array,
  plaintext: Uint8Array | string,
  { iv = publicRandomBytes(IV_BYTES), aad }: GcmOptions = {},
): GcmMessage & { ciphertext: Buffer } {
  const cipher = crypto.createCipheriv('aes-256-gcm', key, iv, FULL_TAG);
  if (aad) cipher.setAAD(aad);
  const ciphertext = cipher.update(plaintext);
  cipher.final();
  return { iv, ciphertext, tag: cipher.getAuthTag() };
}

export function decryptGcm(key: Uint8Array, message: GcmMessage, aad?: Uint8Array): Buffer {
  try {
    const decipher = crypto.createDecipheriv('aes-256-gcm', key, message.iv, FULL_TAG);
    decipher.setAuthTag(message.tag);
    if (aad) decipher.setAAD(aad);
    const plaintext = decipher.update(message.ciphertext);
    decipher.final();
    return plaintext;
  } catch {
    throw decryptionFailed();
  }
}

export function sha256(bytes: Uint8Array): Buffer {
  return crypto.hash('sha256', bytes, 'buffer');
}

export function hmacSha256(key: Uint8Array, message: Uint8Array): Buffer {
  return crypto.createHmac('sha256', key).update(message).digest();
}

export function hmacSha512(key: Uint8Array, message: Uint8Array): Buffer {
  return crypto.createHmac('sha512', key).update(message).digest();
}

export function pbkdf2(password: Uint8Array, salt: Uint8Array, rounds: number): Promise<Buffer> {
  return promisify(crypto.pbkdf2)(password, salt, rounds, KEY_BYTES, 'sha512');
}

export function joinBytes(parts: readonly Uint8Array[]): Buffer {
  return Buffer.concat(parts);
}

export function encodeBase64(parts: Uint8Array | Uint8Array[], alphabet: Base64): string {
  if (Buffer.isBuffer(parts)) return parts.toString(alphabet);
  return Buffer.concat(Array.isArray(parts) ? parts : [parts]).toString(alphabet);
}

export function decodeBase64(text: string, alphabet: Base64): Buffer | undefined {
  // Node's decoder skips junk; writing the result back shows whether there was any.
  const bytes = Buffer.from(text, alphabet);
  return bytes.toString(alphabet) === text ? bytes : undefined;
}

export function pemToJwk(pem: string, passphrase?: string): JWK {
  const key = pem.includes('PRIVATE KEY-----')
    ? crypto.createPrivateKey({ key: pem, passphrase })
    : crypto.createPublicKey(pem);
  return key.export({ format: 'jwk' });
}
