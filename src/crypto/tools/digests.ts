// @noble/hashes, because WebCrypto has no MD5 and nothing synchronous.
import { hmac as computeHmac } from '@noble/hashes/hmac.js';
import { md5, sha1 } from '@noble/hashes/legacy.js';
import { sha256, sha512 } from '@noble/hashes/sha2.js';
import { bytesToHex } from '@noble/hashes/utils.js';
import { choose, toBytes } from '../arguments.ts';
import { equalBytes } from '../bytes.ts';
import { invalidSecret } from '../errors.ts';
import { encodeBase64 } from '../platform/index.ts';

/** The hashes that `digest` and `hmac` take. */
export type DigestAlgorithm = 'md5' | 'sha1' | 'sha256' | 'sha512';
/** How `digest` and `hmac` write their result. */
export type DigestEncoding = 'hex' | 'base64' | 'base64url';
type Data = string | Uint8Array;

const HASHES = { md5, sha1, sha256, sha512 };
const ENCODERS = {
  hex: bytesToHex,
  base64: (bytes: Uint8Array) => encodeBase64(bytes, 'base64'),
  base64url: (bytes: Uint8Array) => encodeBase64(bytes, 'base64url'),
};

/**
 * Hashes text or bytes. MD5 and SHA-1 have known collisions, so use them only to match what another
 * system stores.
 *
 * @example
 * const checksum = digest('sha256', 'Hello', 'base64');
 */
export function digest(
  algorithm: DigestAlgorithm,
  data: Data,
  encoding: DigestEncoding = 'hex',
): string {
  const hash = choose(HASHES, algorithm, 'algorithm');
  return choose(ENCODERS, encoding, 'encoding')(hash(toBytes(data, 'The data')));
}

/**
 * Signs text or bytes with a shared key. Check a received HMAC with `constantTimeEqual`, never with
 * `===`.
 *
 * @example
 * const signature = hmac('sha256', 'the shared key', '{"paid":true}');
 */
export function hmac(
  algorithm: DigestAlgorithm,
  key: Data,
  data: Data,
  encoding: DigestEncoding = 'hex',
): string {
  const hash = choose(HASHES, algorithm, 'algorithm');
  const keyBytes = toBytes(key, 'The key', invalidSecret);
  // An unset setting tends to arrive as '', and anyone can sign with that.
  if (keyBytes.length === 0) throw invalidSecret('The key is empty');
  const mac = computeHmac(hash, keyBytes, toBytes(data, 'The data'));
  return choose(ENCODERS, encoding, 'encoding')(mac);
}

/**
 * Compares two values in a time that does not show where they differ. It does not hide their
 * lengths.
 *
 * @example
 * function isSigned(body: Uint8Array, signature: string, key: string): boolean {
 *   return constantTimeEqual(signature, hmac('sha256', key, body));
 * }
 */
export function constantTimeEqual(a: Data, b: Data): boolean {
  return equalBytes(toBytes(a, 'Each value'), toBytes(b, 'Each value'));
}
