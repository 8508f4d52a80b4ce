import { exportPKCS8, exportSPKI } from 'jose/key/export';
import { generateKeyPair as generateWithJose } from 'jose/key/generate/keypair';
import { choose } from './arguments.ts';
import { randomBytes } from './bytes.ts';
import { invalidArgument } from './errors.ts';

const KEY_PAIR_TYPES = {
  'P-256': { alg: 'ECDH-ES', crv: 'P-256' },
  'P-384': { alg: 'ECDH-ES', crv: 'P-384' },
  'P-521': { alg: 'ECDH-ES', crv: 'P-521' },
  X25519: { alg: 'ECDH-ES', crv: 'X25519' },
  'RSA-2048': { alg: 'RSA-OAEP-256', modulusLength: 2048 },
  'RSA-3072': { alg: 'RSA-OAEP-256', modulusLength: 3072 },
  'RSA-4096': { alg: 'RSA-OAEP-256', modulusLength: 4096 },
};

/** The kinds of key pair that `generateKeyPair` makes: a curve, or RSA with its size in bits. */
export type KeyPairType = keyof typeof KEY_PAIR_TYPES;

/**
 * Both keys as PEM text: the public one as SPKI, and the private one as PKCS#8. A pair is itself a
 * `Secret`, which both encrypts and decrypts.
 */
export interface KeyPair {
  publicKey: string;
  privateKey: string;
}

/**
 * Makes a random AES key, to use as the secret `{ key }`.
 *
 * @example
 * const key = generateKey();
 * const message = await encryptText('Hello', { key });
 */
export function generateKey(bits: 128 | 192 | 256 = 256): Uint8Array {
  if (![128, 192, 256].includes(bits)) throw invalidArgument('bits must be 128, 192 or 256');
  return randomBytes(bits / 8);
}

/**
 * Makes a key pair. Anyone who has the public key can encrypt, and only the private key decrypts.
 *
 * @example
 * const { publicKey, privateKey } = await generateKeyPair('X25519');
 * const message = await encryptText('Hello', { publicKey });
 * console.log(await decryptText(message, { privateKey }));
 */
export async function generateKeyPair(type: KeyPairType = 'P-256'): Promise<KeyPair> {
  const { alg, ...parameters } = choose(KEY_PAIR_TYPES, type, 'The type of key pair');
  const pair = await generateWithJose(alg, { ...parameters, extractable: true });
  return {
    publicKey: await exportSPKI(pair.publicKey),
    privateKey: await exportPKCS8(pair.privateKey),
  };
}
