import type { JWK } from 'jose';
import { requireBytes, toBytes } from './arguments.ts';
import { invalidSecret, type CryptoError } from './errors.ts';

export interface PasswordSecret {
  password: string | Uint8Array;
}

/** Keys of a pair are PEM text or JWK objects. A private key can also encrypt. */
type KeyPairSecret =
  | { publicKey: string | JWK }
  | { privateKey: string | JWK; passphrase?: string; publicKey?: string | JWK };

/**
 * What encrypts or decrypts: a password, a raw key, or the keys of a pair. The member's name says
 * which it is, so a public key cannot be taken for a password.
 */
export type Secret = PasswordSecret | { key: Uint8Array } | KeyPairSecret;

export type CheckedSecret =
  | { kind: 'password' | 'key'; bytes: Uint8Array }
  | { kind: 'pair'; publicKey?: string | JWK; privateKey?: string | JWK; passphrase?: string };

/** The members that the keys of a pair may come with, as `shapeOf` lists them. */
export const PAIR_SHAPES = [
  'publicKey',
  'privateKey',
  'privateKey publicKey',
  'passphrase privateKey',
  'passphrase privateKey publicKey',
];

/** The names of the members that are set, in order, such as `passphrase privateKey`. */
export function shapeOf(secret: object): string {
  return Object.entries({ ...secret })
    .filter(([, value]) => value !== undefined)
    .map(([name]) => name)
    .sort()
    .join(' ');
}

export function isProtectedPem(source: unknown): boolean {
  return typeof source === 'string' && /BEGIN ENCRYPTED |Proc-Type: 4,ENCRYPTED/.test(source);
}

/** Why a key could not be read, if its passphrase is the likely reason. */
export function lockedKey(source: unknown): CryptoError | undefined {
  if (!isProtectedPem(source)) return undefined;
  return invalidSecret('The private key is protected, and its passphrase is missing or wrong');
}

export function wrongKeyLength({ length }: Uint8Array): CryptoError {
  return invalidSecret(`The key has ${length} bytes; it needs 16, 24 or 32`);
}

/**
 * Copies the bytes, so that a caller may wipe or reuse its own. `allowCbcKey` also lets in the 48
 * and 64 bytes with which other libraries write AES-CBC and HMAC.
 */
export function checkSecret(secret: Secret, { allowCbcKey = false } = {}): CheckedSecret {
  const members: Record<string, unknown> = { ...secret };
  const shape = shapeOf(secret);

  if (shape === 'password') {
    const bytes = Uint8Array.from(toBytes(members.password, 'The password', invalidSecret));
    if (bytes.length === 0) throw invalidSecret('The password is empty');
    return { kind: 'password', bytes };
  }
  if (shape === 'key') {
    const bytes = Uint8Array.from(requireBytes(members.key, 'The key', invalidSecret));
    const lengths = allowCbcKey ? [16, 24, 32, 48, 64] : [16, 24, 32];
    if (!lengths.includes(bytes.length)) throw wrongKeyLength(bytes);
    return { kind: 'key', bytes };
  }
  if (PAIR_SHAPES.includes(shape)) return { kind: 'pair', ...secret };
  throw invalidSecret(
    'Give the secret as { password }, { key }, { publicKey } or { privateKey, passphrase? }',
  );
}
