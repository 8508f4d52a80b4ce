// Caps on what input may cost, each checked before the work begins.
import { CryptoError } from './errors.ts';

/** The most that a message may ask of its reader. */
export const MAX_ITERATIONS = 2_000_000;
/** Each recipient of a JWE may cost a private-key operation and a pass over the whole message. */
export const MAX_RECIPIENTS = 20;
/** Compressed data can grow a thousandfold, and anyone who has a public key can send some. */
export const MAX_INFLATED_BYTES = 8 * 2 ** 20;
/** A message is held whole, several times over, and its text has to fit in one string. */
export const MAX_PLAINTEXT_BYTES = 128 * 2 ** 20;
/** Room for the largest plaintext in hex. */
export const MAX_TEXT_BYTES = 3 * MAX_PLAINTEXT_BYTES;
/** For other packages' files, which are verified only at their end and so are read whole. */
export const MAX_BINARY_BYTES = 2 ** 30;

export function refuseCostlyCount(count: number, cap: number): void {
  if (count <= cap) return;
  throw new CryptoError(
    'LimitExceeded',
    `The message asks for ${count} iterations of key derivation; the limit is ${cap}`,
  );
}

export function refuseOversized({ length }: { length: number }, cap: number): void {
  if (length <= cap) return;
  throw new CryptoError(
    'LimitExceeded',
    `A single message is limited to ${cap / 2 ** 20} MiB; only the stream format takes any size`,
  );
}
