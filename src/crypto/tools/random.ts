import { requireInteger, textToBytes } from '../arguments.ts';
import { invalidArgument } from '../errors.ts';

const MAX_LENGTH = 2 ** 24;
/** What one call of `getRandomValues` may fill. */
const QUOTA_BYTES = 65_536;

/** Ready alphabets for `randomString`. */
export const ALPHABETS = Object.freeze({
  alphanumeric: '0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz',
  hex: '0123456789abcdef',
  /** No vowels, so that it spells no words. */
  slug: '0123456789bcdfghjklmnpqrstvwxz',
  /** Without the look-alikes 0 D O Q, 1 I L, 2 Z, 5 S, 6 G, 8 B and U V. */
  paper: '3479ACEFHJKMNPRTWXY',
});

/**
 * Gives `length` bytes from the system's secure source of randomness.
 *
 * @example
 * const salt = randomBytes(16);
 */
export function randomBytes(length: number): Uint8Array {
  const bytes = new Uint8Array(requireInteger(length, 'length', 0, MAX_LENGTH));
  for (let offset = 0; offset < length; offset += QUOTA_BYTES) {
    crypto.getRandomValues(bytes.subarray(offset, offset + QUOTA_BYTES));
  }
  return bytes;
}

/**
 * Gives `length` random characters (code points) of `alphabet`, each as likely as any other.
 *
 * @example
 * const token = randomString(32);
 * const voucher = randomString(12, ALPHABETS.paper);
 */
export function randomString(length: number, alphabet: string = ALPHABETS.alphanumeric): string {
  requireInteger(length, 'length', 0, MAX_LENGTH);
  textToBytes(alphabet, 'The alphabet');
  const symbols = Array.from(alphabet);
  if (symbols.length < 2 || new Set(symbols).size < symbols.length) {
    throw invalidArgument('The alphabet needs two characters or more, and none of them twice');
  }
  // Draws beyond the last whole multiple of the size would favour the first characters.
  const limit = 2 ** 32 - (2 ** 32 % symbols.length);
  const picked: (string | undefined)[] = [];
  while (picked.length < length) {
    const draws = new Uint32Array(Math.min(length - picked.length, QUOTA_BYTES / 4));
    for (const draw of crypto.getRandomValues(draws)) {
      if (draw < limit) picked.push(symbols[draw % symbols.length]);
    }
  }
  return picked.join('');
}

/**
 * Gives a random UUID, of version 4.
 *
 * @example
 * const id = randomUuid();
 */
export function randomUuid(): string {
  return crypto.randomUUID();
}
