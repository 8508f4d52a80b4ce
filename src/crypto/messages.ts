// One call, one message. Each makes a Cipher of its own, so a password gets a fresh salt every time.
import { Cipher } from './Cipher.ts';
import type { DecryptOptions, EncryptOptions } from './options.ts';
import type { Secret } from './secret.ts';

/**
 * Encrypts text, as UTF-8. A password gives a classic envelope by default; a key gives a JWE.
 *
 * @example
 * const secret = { password: 'correct horse battery staple' };
 * const message = await encryptText('Hello', secret);
 */
export async function encryptText(
  text: string,
  secret: Secret,
  options?: EncryptOptions,
): Promise<string> {
  return new Cipher(secret).encryptText(text, options);
}

/**
 * Opens a classic envelope or a JWE that holds UTF-8 text.
 *
 * @example
 * const secret = { password: 'correct horse battery staple' };
 * const message = await encryptText('Hello', secret);
 * const text = await decryptText(message, secret);
 */
export async function decryptText(
  message: string,
  secret: Secret,
  options?: DecryptOptions,
): Promise<string> {
  return new Cipher(secret).decryptText(message, options);
}

/**
 * Encrypts the JSON text of a value. A password gives a classic envelope by default; a key gives a
 * JWE.
 *
 * @example
 * const secret = { key: generateKey() };
 * const message = await encryptJson({ card: 4242 }, secret, { context: 'user:7' });
 */
export async function encryptJson(
  value: unknown,
  secret: Secret,
  options?: EncryptOptions,
): Promise<string> {
  return new Cipher(secret).encryptJson(value, options);
}

/**
 * Opens a classic envelope or a JWE, and parses the JSON in it.
 *
 * @example
 * const secret = { key: generateKey() };
 * const message = await encryptJson({ card: 4242 }, secret, { context: 'user:7' });
 * const value = await decryptJson(message, secret, { context: 'user:7' });
 */
export async function decryptJson(
  message: string,
  secret: Secret,
  options?: DecryptOptions,
): Promise<unknown> {
  return new Cipher(secret).decryptJson(message, options);
}

/**
 * Encrypts bytes. A password gives a classic envelope by default; a key gives a JWE.
 *
 * @example
 * const secret = { key: generateKey() };
 * const message = await encryptBytes(Uint8Array.of(1, 2, 3), secret);
 */
export async function encryptBytes(
  bytes: Uint8Array,
  secret: Secret,
  options?: EncryptOptions,
): Promise<string> {
  return new Cipher(secret).encryptBytes(bytes, options);
}

/**
 * Opens a classic envelope or a JWE.
 *
 * @example
 * const secret = { key: generateKey() };
 * const message = await encryptBytes(Uint8Array.of(1, 2, 3), secret);
 * const bytes = await decryptBytes(message, secret);
 */
export async function decryptBytes(
  message: string,
  secret: Secret,
  options?: DecryptOptions,
): Promise<Uint8Array> {
  return new Cipher(secret).decryptBytes(message, options);
}
