// From a caller's secret to the algorithms and keys that jose may use with it.
import type { JWK } from 'jose';
import { importJWK } from 'jose/key/import';
import { CryptoError, invalidSecret } from './errors.ts';
import { KEY_ALGORITHMS, requireAes192 } from './jwe-algorithms.ts';
import { isForSignatures, readKey } from './key-text.ts';
import { pemToJwk } from './platform/index.ts';
import { lockedKey, wrongKeyLength, type CheckedSecret } from './secret.ts';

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
