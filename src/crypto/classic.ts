// The classic envelope: base64(salt ‖ ciphertext ‖ iv ‖ tag), under a key derived from a password.
import { randomBytes, utf8 } from './bytes.ts';
import { decryptionFailed } from './errors.ts';
import { IV_BYTES, TAG_BYTES, type GcmMessage } from './gcm.ts';
import { decodeBase64, encodeBase64, pbkdf2 } from './platform/index.ts';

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
