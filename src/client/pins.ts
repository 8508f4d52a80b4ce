// The keys that a client trusts, and the check that a welcome is signed by one of them.
import type { JWK } from 'jose';
import { concat, utf8 } from '../crypto/bytes.ts';
import { isForSignatures, jsonIn, readKey, trailingComma } from '../crypto/key-text.ts';
import { decodeBase64, sha256 } from '../crypto/platform/index.ts';
import type { SigningKey, Welcome } from '../tunnel/handshake.ts';
import { base64url, bytesIn } from '../tunnel/heads.ts';
import { ClientError } from './ClientError.ts';

const ECDSA = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };

/** Only these members, since saved keys say `use: "enc"`. They are in a thumbprint's order (RFC 7638). */
const bare = ({ crv = '', kty = '', x = '', y = '' }: JWK): SigningKey => ({ crv, kty, x, y });

const importKey = (key: SigningKey): Promise<CryptoKey> =>
  crypto.subtle.importKey('jwk', key, ECDSA, true, ['verify']);

async function thumbprints(keys: SigningKey[]): Promise<string> {
  const hashes = keys.map(async (key) => base64url(await sha256(utf8(JSON.stringify(bare(key))))));
  return (await Promise.all(hashes)).join(', ');
}

/** Only a public key's PEM. The library's reader of every kind would swell a page's bundle. */
async function pemToJwk(pem: string): Promise<JWK> {
  const spki = decodeBase64(pem.replace(/-----(BEGIN|END) PUBLIC KEY-----|\s/g, ''), 'base64');
  const key = await crypto.subtle.importKey('spki', concat(...(spki ? [spki] : [])), ECDSA, true, [
    'verify',
  ]);
  return crypto.subtle.exportKey('jwk', key);
}

async function readPin(given: JWK | string): Promise<SigningKey> {
  try {
    const key = readKey(given) ?? {};
    const pin = bare(typeof key === 'string' ? await pemToJwk(key) : key);
    await importKey(pin);
    return pin;
  } catch {
    const slip = typeof given === 'string' ? trailingComma(given) : undefined;
    const fault = slip ?? 'must be a public P-256 key, as a JWK or PEM, or a list of them';
    throw new ClientError('InvalidOptions', `publicKey ${fault}`);
  }
}

/** A saved key set pins each of its keys, since it is saved during a rotation for that purpose. */
function keysIn(given: JWK | string): (JWK | string)[] {
  const set = (typeof given === 'string' ? jsonIn(given) : given) as { keys?: JWK[] } | undefined;
  const keys = Array.isArray(set?.keys) ? set.keys : [];
  const usable = keys.filter((key) => key.crv === 'P-256' && !isForSignatures(key));
  return usable.length > 0 ? usable : [given];
}

export function readPins(publicKeys: readonly (JWK | string)[]): Promise<SigningKey[]> {
  return Promise.all(publicKeys.flatMap(keysIn).map(readPin));
}

/** Throws unless a pinned key has signed. Without pins, any key that the welcome names will do. */
export async function checkSignatures(
  { signatures }: Welcome,
  signed: Uint8Array,
  pins: SigningKey[] | undefined,
): Promise<void> {
  const isPinned = ({ x, y }: SigningKey): boolean =>
    pins?.some((pin) => pin.x === x && pin.y === y) ?? true;
  const candidates = signatures.filter(({ key }) => isPinned(key));
  if (pins && candidates.length === 0) {
    const [theirs, ours] = await Promise.all(
      [signatures.map(({ key }) => key), pins].map(thumbprints),
    );
    throw new ClientError(
      'UntrustedKey',
      `The service's key (${theirs ?? ''}) is not the pinned one (${ours ?? ''}). If it was replaced on purpose, pin the new publicKey. If not, someone is posing as the service`,
    );
  }
  for (const { key, signature } of candidates) {
    const bytes = bytesIn(signature);
    if (
      bytes &&
      (await crypto.subtle.verify(ECDSA, await importKey(bare(key)), concat(bytes), concat(signed)))
    )
      return;
  }
  throw new ClientError(
    'UntrustedKey',
    'The handshake is not signed by the pinned key: someone is posing as the service',
  );
}
