import { requireBytes, toBytes } from '../arguments.ts';
import { CryptoError, decryptionFailed, invalidArgument, invalidSecret } from '../errors.ts';
import { MAX_BINARY_BYTES, MAX_TEXT_BYTES, refuseOversized } from '../limits.ts';
import { fromBytes } from '../plaintext.ts';
import { codecFor, type ForeignFormat } from './formats.ts';
import { checkForeignSecret, passwordOf } from './secrets.ts';
import type { ForeignOptions, ForeignSecret } from './types.ts';

export { CryptoError, type CryptoErrorCode } from '../errors.ts';
export type { ForeignFormat, ForeignOptions, ForeignSecret };

/**
 * Opens another package's ciphertext. In a format that has no authentication, a wrong secret can
 * give garbage instead of an error.
 *
 * @example
 * import { readFile } from 'node:fs/promises';
 *
 * const message = await readFile('old.txt', 'utf8');
 * const bytes = await decryptForeign('iocane', message, { password: 'the old password' });
 */
export async function decryptForeign(
  format: ForeignFormat,
  message: string | Uint8Array,
  secret: ForeignSecret,
  options: ForeignOptions = {},
): Promise<Uint8Array> {
  const { text, open } = codecFor(format, options);
  const checked = checkForeignSecret(secret);
  if (typeof message !== 'string') requireBytes(message, 'A message that is no string');
  refuseOversized(message, text ? MAX_TEXT_BYTES : MAX_BINARY_BYTES);
  if (typeof message !== 'string') return open(Buffer.from(message), checked);
  // Only poly-crypto's `bin` keeps bytes in a string, one to a character.
  if (!text && options.encoding !== 'bin') {
    throw invalidArgument(`${format} messages are binary: pass a Uint8Array`);
  }
  if (/[\u0100-\uffff]/.test(message)) throw decryptionFailed();
  return open(Buffer.from(message, 'latin1'), checked);
}

/**
 * Writes what another package can read: a string for a text format, bytes for a binary one.
 *
 * @example
 * const secret = { password: 'correct horse battery staple' };
 * const message = await encryptForeign('iocane', 'Hello', secret, { algorithm: 'gcm' });
 */
export async function encryptForeign(
  format: ForeignFormat,
  plaintext: string | Uint8Array,
  secret: ForeignSecret,
  options: ForeignOptions = {},
): Promise<string | Uint8Array> {
  const { text, seal } = codecFor(format, options);
  if (!seal) {
    throw new CryptoError(
      'Unsupported',
      `${format} is only read: streams, hashes and unauthenticated ciphers are never written`,
    );
  }
  const checked = checkForeignSecret(secret);
  if ('password' in checked && passwordOf(checked).length === 0) {
    throw invalidSecret('The password is empty');
  }
  const message = await seal(fromBytes(toBytes(plaintext, 'The plaintext')), checked);
  return text ? message.toString('latin1') : message;
}
