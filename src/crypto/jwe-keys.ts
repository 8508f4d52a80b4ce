// From a caller's secret to the algorithms and keys that jose may use with it.
import type { JWEHeaderParameters, JWK } from 'jose';
import { importJWK } from 'jose/key/import';
import { CryptoError, invalidSecret } from './errors.ts';
import { isForSignatures, readKey } from './key-text.ts';
import { pemToJwk } from './platform/index.ts';
import { lockedKey, wrongKeyLength, type CheckedSecret } from './secret.ts';

/**
 * The algorithms that are read. Each authenticates what it decrypts. RSA1_5 is not among them,
 * because the way in which it fails lets an attacker decrypt other messages.
 */
const KEY_ALGORITHMS = {
  password: ['PBES2-HS256+A128KW', 'PBES2-HS384+A192KW', 'PBES2-HS512+A256KW'],
  key: ['dir', 'A128KW', 'A192KW', 'A256KW', 'A128GCMKW', 'A192GCMKW', 'A256GCMKW'],
  curve: ['ECDH-ES', 'ECDH-ES+A128KW', 'ECDH-ES+A192KW', 'ECDH-ES+A256KW'],
  rsa: ['RSA-OAEP', 'RSA-OAEP-256', 'RSA-OAEP-384', 'RSA-OAEP-512'],
};

export const CONTENT_ALGORITHMS = [
  'A128GCM',
  'A192GCM',
  'A256GCM',
  'A128CBC-HS256',
  'A192CBC-HS384',
  'A256CBC-HS512',
];

const SUPPORTED = {
  alg: Object.values(KEY_ALGORITHMS).flat(),
  enc: CONTENT_ALGORITHMS,
  zip: ['DEF'],
};

/** Only such text may go from a message into an error, and from there into a log. */
const PLAIN_NAME = /^[\w+.-]{1,40}$/;

/** One damaged character of base64 changes up to two characters of the header. */
function isSameButForDamage(name: string, known: string): boolean {
  const changed = name.split('').filter((character, index) => character !== known[index]);
  return name.length === known.length && changed.length <= 2;
}

/**
 * The error for a header that asks for something unsupported. A name that looks like a damaged one
 * gives none, so that damage stays a `DecryptionFailed`.
 */
export function unsupportedIn(header: JWEHeaderParameters): CryptoError | undefined {
  for (const [member, supported] of Object.entries(SUPPORTED)) {
    const name = header[member];
    if (typeof name !== 'string' || !PLAIN_NAME.test(name)) continue;
    if (supported.some((known) => isSameButForDamage(name, known))) continue;
    return new CryptoError(
      'Unsupported',
      `The JWE has "${member}": "${name}", which is not supported. These are: ${supported.join(', ')}`,
    );
  }
  if (header.crit === undefined) return undefined;
  return new CryptoError('Unsupported', 'The JWE needs extensions ("crit"), and none is supported');
}

/** Chromium has no AES with 192-bit keys, and jose would report that as a failed decryption. */
export async function requireAes192(): Promise<void> {
  try {
    await crypto.subtle.importKey('raw', new Uint8Array(24), 'AES-GCM', false, ['decrypt']);
  } catch {
    throw new CryptoError('Unsupported', 'This runtime has no 192-bit AES');
  }
}

const PBES2 = 'PBES2-HS512+A256KW';
const MIN_RSA_BITS = 2048;

export type Half = 'public' | 'private';

export interface JweKey {
  /** Imported for the algorithms in `header`, with which messages are written. */
  key: CryptoKey | Uint8Array;
  header: { alg: string; enc: string; kid?: string };
  /** Every `alg` that this kind of secret reads. */
  algorithms: string[];
  /** For those other algorithms: WebCrypto ties an imported key to one. */
  material: Uint8Array | JWK;
}

export async function importJweKey(secret: CheckedSecret, half: Half): Promise<JweKey> {
  if (secret.kind !== 'pair') {
    if (secret.kind === 'key') return importRawKey(secret.bytes, half);
    const header = { alg: PBES2, enc: 'A256GCM' };
    return {
      key: secret.bytes,
      header,
      algorithms: KEY_ALGORITHMS.password,
      material: secret.bytes,
    };
  }
  const { publicKey, privateKey, passphrase } = secret;
  const source = half === 'public' ? (publicKey ?? privateKey) : privateKey;
  if (source === undefined) throw needsPrivateKey();
  let key: string | JWK | undefined;
  try {
    key = readKey(source);
    const jwk = typeof key === 'string' ? await pemToJwk(key, passphrase) : key;
    return await importHalf({ ...jwk }, half);
  } catch (error) {
    throw error instanceof CryptoError ? error : (lockedKey(key) ?? unreadableKey());
  }
}

function unreadableKey(): CryptoError {
  return invalidSecret('The key is not PEM text or a JWK for RSA, P-256, P-384, P-521 or X25519');
}

function needsPrivateKey(): CryptoError {
  return invalidSecret('Decrypting needs the private key; a public key only encrypts');
}

async function importRawKey(bytes: Uint8Array, half: Half): Promise<JweKey> {
  const bits = bytes.length * 8;
  const reading = { algorithms: KEY_ALGORITHMS.key, material: bytes };
  if (bits > 256) {
    // Half of such a key is for AES-CBC and half for HMAC. That is read, but never written.
    if (half === 'public') throw wrongKeyLength(bytes);
    return { key: bytes, header: { alg: 'dir', enc: `A${bits / 2}CBC-HS${bits}` }, ...reading };
  }
  if (bits === 192) await requireAes192();
  const key = await crypto.subtle.importKey('raw', bytes.slice(), 'AES-GCM', false, [
    'encrypt',
    'decrypt',
  ]);
  return { key, header: { alg: 'dir', enc: `A${bits}GCM` }, ...reading };
}

async function importHalf(jwk: JWK, half: Half): Promise<JweKey> {
  const { kty, crv, x, y, n, e, d, p, q, dp, dq, qi, kid } = jwk;
  if (isForSignatures(jwk))
    throw invalidSecret('The JWK is marked for signatures, not for encryption');
  if (kty !== 'RSA' && kty !== 'EC' && kty !== 'OKP') throw unreadableKey();
  if (half === 'private' && !d) throw needsPrivateKey();

  const alg = kty === 'RSA' ? 'RSA-OAEP-256' : 'ECDH-ES';
  const material = { kty, crv, x, y, n, e, ...(half === 'private' && { d, p, q, dp, dq, qi }) };
  const key = (await importJWK(material, alg)) as CryptoKey;
  if (kty === 'RSA' && (key.algorithm as RsaKeyAlgorithm).modulusLength < MIN_RSA_BITS) {
    throw invalidSecret(`An RSA key needs ${MIN_RSA_BITS} bits or more`);
  }
  const algorithms = kty === 'RSA' ? KEY_ALGORITHMS.rsa : KEY_ALGORITHMS.curve;
  return { key, header: { alg, enc: 'A256GCM', kid }, algorithms, material };
}
