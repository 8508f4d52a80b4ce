// Each format's view of the caller's secret, and the key derivations that they share.
import * as crypto from 'node:crypto';
import { promisify } from 'node:util';
import { requireBytes, requireInteger, toBytes } from '../arguments.ts';
import { invalidArgument, invalidSecret } from '../errors.ts';
import { readKey } from '../key-text.ts';
import { MAX_ITERATIONS, refuseCostlyCount } from '../limits.ts';
import { lockedKey, PAIR_SHAPES, shapeOf } from '../secret.ts';
import type { ForeignOptions, ForeignSecret } from './types.ts';

const NODE_MAX_ITERATIONS = 2 ** 31 - 1;
const SHAPES = ['password', 'password salt', 'key', ...PAIR_SHAPES];

export type Derive = (secret: ForeignSecret, salt: Buffer, length: number) => Promise<Uint8Array>;

/** Leaves out members that are `undefined`, so that `in` tells what kind of secret it is. */
export function checkForeignSecret(secret: ForeignSecret): ForeignSecret {
  if (!SHAPES.includes(shapeOf(secret))) {
    throw invalidSecret(
      'Give the secret as { password, salt? }, { key }, { publicKey } or { privateKey, passphrase? }',
    );
  }
  const members = Object.entries<unknown>(secret).filter(([, value]) => value !== undefined);
  return Object.fromEntries(members) as ForeignSecret;
}

export function passwordOf(secret: ForeignSecret): Uint8Array {
  if (!('password' in secret)) throw invalidSecret('This format needs a password');
  return toBytes(secret.password, 'The password', invalidSecret);
}

export function keyOf(secret: ForeignSecret, ...lengths: number[]): Uint8Array {
  const key = 'key' in secret && requireBytes(secret.key, 'The key', invalidSecret);
  if (key && lengths.includes(key.length)) return key;
  throw invalidSecret(`This format needs a key of ${lengths.join(' or ')} bytes`);
}

export function rsaKeyOf(secret: ForeignSecret, half: 'public' | 'private'): crypto.KeyObject {
  const { privateKey, publicKey, passphrase } = secret as Record<string, string | undefined>;
  const source = half === 'public' ? (publicKey ?? privateKey) : privateKey;
  if (source === undefined) throw invalidSecret(`This format needs an RSA ${half} key`);
  const create = source === privateKey ? crypto.createPrivateKey : crypto.createPublicKey;
  let held, key;
  try {
    held = readKey(source) ?? '';
    const isJwk = typeof held === 'object' && 'kty' in held;
    key = create(
      isJwk
        ? { key: held as crypto.JsonWebKey, format: 'jwk' }
        : { key: held as string, passphrase },
    );
  } catch {
    throw lockedKey(held) ?? invalidSecret('This format needs an RSA key as PEM text or a JWK');
  }
  if (key.asymmetricKeyType !== 'rsa') throw invalidSecret('This format needs an RSA key');
  return key;
}

export const rawKey: Derive = (secret, _salt, length) => Promise.resolve(keyOf(secret, length));

/** Node's default parameters (N = 16384, r = 8, p = 1) are those of every format here. */
export const scrypt: Derive = (secret, salt, length) =>
  promisify<Uint8Array, Buffer, number, Buffer>(crypto.scrypt)(passwordOf(secret), salt, length);

export function pbkdf2(digest: string, iterations: number): Derive {
  requireInteger(iterations, 'iterations', 1, NODE_MAX_ITERATIONS);
  try {
    crypto.createHmac(digest, 'probe');
  } catch {
    throw invalidArgument('digest must name a hash that Node has, such as sha256');
  }
  return (secret, salt, length) =>
    promisify(crypto.pbkdf2)(passwordOf(secret), salt, iterations, length, digest);
}

/** Refuses a message that asks for more iterations than the caller allows. */
export function checkCount(
  count: number,
  { maxIterations = MAX_ITERATIONS }: ForeignOptions,
): void {
  refuseCostlyCount(count, requireInteger(maxIterations, 'maxIterations', 1, NODE_MAX_ITERATIONS));
}
