// One call, one message. Each makes a Cipher of its own, so a password gets a fresh salt every time.
import { Cipher } from './Cipher.ts';
import type { DecryptOptions, EncryptOptions } from './options.ts';
import type { Secret } from './secret.ts';

/** Encrypts text, as UTF-8. A password gives a classic envelope by default; a key gives a JWE. */
export async function encryptText(
  text: string,
  secret: Secret,
  options?: EncryptOptions,
): Promise<string> {
  return new Cipher(secret).encryptText(text, options);
}

/** Opens a classic envelope or a JWE that holds UTF-8 text. */
export async function decryptText(
  message: string,
  secret: Secret,
  options?: DecryptOptions,
): Promise<string> {
  return new Cipher(secret).decryptText(message, options);
}

/** Encrypts the JSON text of a value. A password gives a classic envelope by default; a key gives a JWE. */
export async function encryptJson(
  value: unknown,
  secret: Secret,
  options?: EncryptOptions,
): Promise<string> {
  return new Cipher(secret).encryptJson(value, options);
}

/** Opens a classic envelope or a JWE, and parses the JSON in it. */
export async function decryptJson(
  message: string,
  secret: Secret,
  options?: DecryptOptions,
): Promise<unknown> {
  return new Cipher(secret).decryptJson(message, options);
}

/** Encrypts bytes. A password gives a classic envelope by default; a key gives a JWE. */
export async function encryptBytes(
  bytes: Uint8Array,
  secret: Secret,
  options?: EncryptOptions,
): Promise<string> {
  return new Cipher(secret).encryptBytes(bytes, options);
}

/** Opens a classic envelope or a JWE. */
export async function decryptBytes(
  message: string,
  secret: Secret,
  options?: DecryptOptions,
): Promise<Uint8Array> {
  return new Cipher(secret).decryptBytes(message, options);
}
