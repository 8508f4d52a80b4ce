import type { JWK } from 'jose';
import { CompactEncrypt } from 'jose/jwe/compact/encrypt';
import { calculateJwkThumbprint } from 'jose/jwk/thumbprint';
import { randomBytes } from '../crypto/bytes.ts';
import { KEY_BYTES } from '../crypto/gcm.ts';
import { isForSignatures, readKey } from '../crypto/key-text.ts';
import { decodeBase64 } from '../crypto/platform/index.ts';
import { ClientError, detailsOf } from './ClientError.ts';
import { ServiceClock } from './ServiceClock.ts';

const KEYS_TIMEOUT_MS = 10_000;

export interface Channel {
  key: CryptoKey;
  /** The value of `Sealed-Key`. */
  wrapped: string;
  clock: ServiceClock;
}

export function importChannelKey(bytes: Uint8Array): Promise<CryptoKey> {
  const raw = bytes as Uint8Array<ArrayBuffer>;
  return crypto.subtle.importKey('raw', raw, 'AES-GCM', false, ['encrypt', 'decrypt']);
}

async function openChannel({ kty, crv, x, y }: JWK): Promise<Channel> {
  if (crv !== 'P-256') throw new TypeError('The key is not on P-256');
  const publicKey = { kty, crv, x, y };
  const kid = await calculateJwkThumbprint(publicKey);
  const bytes = randomBytes(KEY_BYTES);
  return {
    key: await importChannelKey(bytes),
    wrapped: await new CompactEncrypt(bytes)
      .setProtectedHeader({ alg: 'ECDH-ES', enc: 'A256GCM', typ: 'sealed-key', kid })
      .encrypt(publicKey),
    clock: new ServiceClock(),
  };
}

/** Only a P-256 public key. The library's reader of every kind of PEM would swell a page's bundle. */
async function pemToJwk(pem: string): Promise<JWK> {
  const base64 = pem.replace(/-----(BEGIN|END) PUBLIC KEY-----|\s/g, '');
  const spki = Uint8Array.from(decodeBase64(base64, 'base64') ?? []);
  const curve = { name: 'ECDH', namedCurve: 'P-256' };
  return crypto.subtle.exportKey(
    'jwk',
    await crypto.subtle.importKey('spki', spki, curve, true, []),
  );
}

export async function pinnedChannel(publicKey: JWK | string): Promise<Channel> {
  try {
    const key = readKey(publicKey) ?? {};
    return await openChannel(typeof key === 'string' ? await pemToJwk(key) : key);
  } catch {
    throw new ClientError(
      'InvalidOptions',
      'publicKey must be a public P-256 key, as a JWK or PEM',
    );
  }
}

export async function publishedChannel(url: string, fetcher: typeof fetch): Promise<Channel> {
  const signal = AbortSignal.timeout(KEYS_TIMEOUT_MS);
  const response = await fetcher(url, { redirect: 'manual', cache: 'no-store', signal });
  const [status, text] = [response.status, await response.text()];
  try {
    // An app may publish its signing keys in the same set.
    const { keys } = JSON.parse(text) as { keys: JWK[] };
    return await openChannel(
      keys.find((key) => key.crv === 'P-256' && !isForSignatures(key)) ?? {},
    );
  } catch {
    const message = `No public key at ${url} (${status}): is the sealed exchange on?`;
    throw new ClientError('KeysUnavailable', message, detailsOf(response, text));
  }
}
