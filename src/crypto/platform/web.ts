import { hmac } from '@noble/hashes/hmac.js';
import { sha256 as nobleSha256, sha512 } from '@noble/hashes/sha2.js';
import { exportJWK, importPKCS8, importSPKI, type JWK } from 'jose';
import { concat, randomBytes } from '../bytes.ts';
import { CryptoError, decryptionFailed } from '../errors.ts';
import { IV_BYTES, KEY_BYTES, TAG_BYTES, type GcmMessage } from '../gcm.ts';
import type { Base64, GcmOptions } from './index.ts';

export { join as joinBytes } from '../bytes.ts';

// WebCrypto's types exclude shared memory, which it also refuses at run time.
type Unshared = Uint8Array<ArrayBuffer>;

function aesKey(key: Uint8Array): Promise<CryptoKey> {
  return crypto.subtle.importKey('raw', key as Unshared, 'AES-GCM', false, ['encrypt', 'decrypt']);
}

function gcm(iv: Uint8Array, aad: Uint8Array = new Uint8Array()): AesGcmParams {
  return { name: 'AES-GCM', iv: iv as Unshared, additionalData: aad as Unshared };
}

export async function encryptGcm(
  key: Uint8Array,
  plaintext: Uint8Array,
  { iv = randomBytes(IV_BYTES), aad }: GcmOptions = {},
): Promise<GcmMessage> {
  const sealed = new Uint8Array(
    await crypto.subtle.encrypt(gcm(iv, aad), await aesKey(key), plaintext as Unshared),
  );
  return { iv, ciphertext: sealed.subarray(0, -TAG_BYTES), tag: sealed.subarray(-TAG_BYTES) };
}

export async function decryptGcm(
  key: Uint8Array,
  { iv, ciphertext, tag }: GcmMessage,
  aad?: Uint8Array,
): Promise<Uint8Array> {
  try {
    return new Uint8Array(
      await crypto.subtle.decrypt(gcm(iv, aad), await aesKey(key), concat(ciphertext, tag)),
    );
  } catch {
    throw decryptionFailed();
  }
}

export async function sha256(bytes: Uint8Array): Promise<Uint8Array> {
  return new Uint8Array(await crypto.subtle.digest('SHA-256', bytes as Unshared));
}

/** Not WebCrypto's, which gives a promise. */
export function hmacSha256(key: Uint8Array, message: Uint8Array): Uint8Array {
  return hmac(nobleSha256, key, message);
}

export function hmacSha512(key: Uint8Array, message: Uint8Array): Uint8Array {
  return hmac(sha512, key, message);
}

export async function pbkdf2(
  password: Uint8Array,
  salt: Uint8Array,
  rounds: number,
): Promise<Uint8Array> {
  const material = await crypto.subtle.importKey('raw', password as Unshared, 'PBKDF2', false, [
    'deriveBits',
  ]);
  const params = { name: 'PBKDF2', hash: 'SHA-512', salt: salt as Unshared, iterations: rounds };
  return new Uint8Array(await crypto.subtle.deriveBits(params, material, KEY_BYTES * 8));
}

export function encodeBase64(parts: Uint8Array | Uint8Array[], alphabet: Base64): string {
  const bytes = Array.isArray(parts) ? concat(...parts) : parts;
  let binary = '';
  // In slices, because a call takes only so many arguments.
  for (let offset = 0; offset < bytes.length; offset += 8192) {
    binary += String.fromCharCode(...bytes.subarray(offset, offset + 8192));
  }
  const text = btoa(binary);
  if (alphabet === 'base64') return text;
  return text.replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');
}

export function decodeBase64(text: string, alphabet: Base64): Uint8Array | undefined {
  try {
    const binary = atob(text.replaceAll('-', '+').replaceAll('_', '/'));
    const bytes = new Uint8Array(binary.length).map((_, index) => binary.charCodeAt(index));
    return encodeBase64(bytes, alphabet) === text ? bytes : undefined;
  } catch {
    return undefined;
  }
}

export async function pemToJwk(pem: string): Promise<JWK> {
  const label = /^-----BEGIN ([A-Z ]+)-----/.exec(pem)?.[1];
  if (label && label !== 'PRIVATE KEY' && label !== 'PUBLIC KEY') {
    throw new CryptoError('Unsupported', 'Browsers read only SPKI and unprotected PKCS#8 PEM');
  }
  const read = label === 'PRIVATE KEY' ? importPKCS8 : importSPKI;
  // WebCrypto has to be told the algorithm, which the label does not name.
  const attempts = ['ECDH-ES', 'RSA-OAEP-256'].map((alg) => read(pem, alg, { extractable: true }));
  return exportJWK(await Promise.any(attempts));
}
