import type { JWK } from 'jose';
import { randomBytes, utf8 } from '../crypto/bytes.ts';
import { KEY_BYTES } from '../crypto/gcm.ts';
import { isForSignatures, readKey } from '../crypto/key-text.ts';
import {
  agreeWith,
  decodeBase64,
  importGcmKey,
  sha256,
  type GcmKey,
} from '../crypto/platform/index.ts';
import { jwkOf, kdfInput, pointOf } from '../exchange/ecdh-es.ts';
import { ClientError, detailsOf } from './ClientError.ts';
import { base64url, sealCompact } from './compact-jwe.ts';
import { ServiceClock } from './ServiceClock.ts';

const KEYS_TIMEOUT_MS = 10_000;

/** A key that the client and the service share for many requests. */
export interface Channel {
  key: GcmKey;
  /** The value of `Sealed-Key`: the key wrapped for the service, or a forward-secret channel's ticket. */
  sealedKey: string;
  clock: ServiceClock;
}

/** Makes a channel key, and wraps it for the service's public key. */
async function openChannel(publicKey: JWK): Promise<Channel> {
  const servicePoint = pointOf(publicKey);
  const kid = base64url(await sha256(utf8(JSON.stringify(jwkOf(servicePoint)))));
  const { point, sharedSecret } = await agreeWith(servicePoint);
  const wrappingKey = await importGcmKey(await sha256(kdfInput(sharedSecret)));
  const header = { alg: 'ECDH-ES', typ: 'sealed-key', kid, epk: jwkOf(point) };
  const channelKey = randomBytes(KEY_BYTES);
  return {
    key: await importGcmKey(channelKey),
    sealedKey: await sealCompact(wrappingKey, header, channelKey),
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
  const text = await response.text();
  try {
    // An app may publish its signing keys in the same set.
    const { keys } = JSON.parse(text) as { keys: JWK[] };
    return await openChannel(
      keys.find((key) => key.crv === 'P-256' && !isForSignatures(key)) ?? {},
    );
  } catch {
    const message = `No public key at ${url} (${response.status}): is the sealed exchange on?`;
    throw new ClientError('KeysUnavailable', message, detailsOf(response, text));
  }
}
