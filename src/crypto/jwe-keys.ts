// From a caller's secret to the one algorithm and key that jose may use with it.
import type { JWK } from 'jose';
import { importJWK } from 'jose/key/import';
import { CryptoError, invalidSecret } from './errors.ts';
import { pemToJwk } from './platform/index.ts';
import { lockedKey, type CheckedSecret } from './secret.ts';

export const PBES2 = 'PBES2-HS512+A256KW';
const MIN_RSA_BITS = 2048;

export type Half = 'public' | 'private';

export interface JweKey {
  key: CryptoKey | Uint8Array;
  header: { alg: string; enc: string; kid?: string };
}

export async function importJweKey(secret: CheckedSecret, half: Half): Promise<JweKey> {
  if (secret.kind !== 'pair') {
    if (secret.kind === 'key') return importRawKey(secret.bytes);
    return { key: secret.bytes, header: { alg: PBES2, enc: 'A256GCM' } };
  }
  const { publicKey, privateKey, passphrase } = secret;
  const source = half === 'public' ? (publicKey ?? privateKey) : privateKey;
  if (source === undefined) throw needsPrivateKey();
  try {
    const jwk = typeof source === 'string' ? await pemToJwk(source.trim(), passphrase) : source;
    return await importHalf({ ...jwk }, half);
  } catch (error) {
    throw error instanceof CryptoError ? error : (lockedKey(source) ?? unreadableKey());
  }
}

function unreadableKey(): CryptoError {
  return invalidSecret(
    'The key is not PEM text or a JWK object for RSA, P-256, P-384, P-521 or X25519',
  );
}

function needsPrivateKey(): CryptoError {
  return invalidSecret('Decrypting needs the private key; a public key only encrypts');
}

async function importRawKey(bytes: Uint8Array): Promise<JweKey> {
  const bits = bytes.length * 8;
  const key = await crypto.subtle
    .importKey('raw', bytes.slice(), 'AES-GCM', false, ['encrypt', 'decrypt'])
    .catch(() => {
      throw new CryptoError('Unsupported', `This runtime has no ${bits}-bit AES`);
    });
  return { key, header: { alg: 'dir', enc: `A${bits}GCM` } };
}

function isForSignatures({ use, alg = '', key_ops: operations = [] }: JWK): boolean {
  const signs = operations.some((operation) => operation === 'sign' || operation === 'verify');
  return use === 'sig' || signs || /^([REP]S\d|Ed)/.test(alg);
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
  return { key, header: { alg, enc: 'A256GCM', kid } };
}
