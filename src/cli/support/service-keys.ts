// Fresh values for the service's secret settings, and the public keys that its clients pin.
import { createPublicKey, generateKeyPairSync } from 'node:crypto';
import type { JWK } from 'jose';
import { isForSignatures, PUBLIC_LINE, readKey } from '../../crypto/key-text.ts';
import { publicJwk, splitKeys } from '../../crypto/private-keys.ts';
import { ALPHABETS, randomString } from '../../crypto/tools/random.ts';
import { readKeyFile } from './secrets.ts';

/** 256 bits, in characters that no shell or env file treats specially. */
export function newToken(): string {
  return randomString(43, ALPHABETS.alphanumeric);
}

export async function newSealedKey(): Promise<{ entry: string; publicJwk: string }> {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  return {
    entry: privateKey.export({ format: 'der', type: 'pkcs8' }).toString('base64url'),
    publicJwk: JSON.stringify(await publicJwk(privateKey)),
  };
}

function pinnedKey(entry: string, path: string): JWK[] {
  const key = readKey(entry);
  if (!key)
    throw new Error(
      `${path} must hold a public P-256 key, but has text that is not JSON, PEM or DER`,
    );
  if (typeof key !== 'string' && isForSignatures(key)) return [];
  if (typeof key === 'string' ? key.includes('PRIVATE KEY') : key.d !== undefined)
    throw new Error(
      `${path} holds a private key, which only the service may have: give its public half`,
    );
  try {
    const jwk = createPublicKey(typeof key === 'string' ? key : { key, format: 'jwk' }).export({
      format: 'jwk',
    });
    if (jwk.crv === 'P-256') return [jwk];
  } catch {
    // OpenSSL's message would not help.
  }
  throw new Error(
    `${path} must hold a public P-256 key, but its key is damaged or of another type`,
  );
}

/** Every key of a `--key-file`, in order. Keys for signatures, which a published set may have, are passed over. */
export async function readPublicKeys(path: string): Promise<JWK[]> {
  const text = await readKeyFile(path);
  const printed = text.split('\n').flatMap((line) => PUBLIC_LINE.exec(line)?.[1] ?? []);
  const keys = (printed.length > 0 ? printed : [text])
    .flatMap(splitKeys)
    .flatMap((entry) => pinnedKey(entry, path));
  if (keys.length === 0) throw new Error(`${path} holds no public P-256 key for encryption`);
  return keys;
}
