import { requireBytes, toBytes } from '../crypto/arguments.ts';
import { CryptoError, decryptionFailed, invalidArgument, invalidSecret } from '../crypto/errors.ts';
import { codecFor, type ForeignFormat } from './formats.ts';
import { passwordOf } from './secrets.ts';
import type { ForeignOptions, ForeignSecret } from './types.ts';

export { CryptoError, type CryptoErrorCode } from '../crypto/errors.ts';
export type { ForeignFormat, ForeignOptions, ForeignSecret };

/** Opens another package's ciphertext. Without authentication, a wrong secret can give garbage. */
export async function decryptForeign(
  format: ForeignFormat,
  message: string | Uint8Array,
  secret: ForeignSecret,
  options: ForeignOptions = {},
): Promise<Uint8Array> {
  const { text, open } = codecFor(format, options);
  checkSecret(secret);
  if (typeof message !== 'string') {
    return open(Buffer.from(requireBytes(message, 'A message that is no string')), secret);
  }
  // Only poly-crypto's `bin` keeps bytes in a string, one to a character.
  if (!text && options.encoding !== 'bin') {
    throw invalidArgument(`${format} messages are binary: pass a Uint8Array`);
  }
  if (/[\u0100-\uffff]/.test(message)) throw decryptionFailed();
  return open(Buffer.from(message, 'latin1'), secret);
}

/** Writes what another package can read: a string for a text format, bytes for a binary one. */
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
  checkSecret(secret);
  if ('password' in secret && passwordOf(secret).length === 0) {
    throw invalidSecret('The password is empty');
  }
  const message = await seal(Buffer.from(toBytes(plaintext, 'The plaintext')), secret);
  return text ? message.toString('latin1') : message;
}

function checkSecret(secret: unknown): void {
  if (typeof secret === 'object' && secret) return;
  throw invalidSecret(
    'Give the secret as { password, salt? }, { key }, { privateKey } or { publicKey }',
  );
}
