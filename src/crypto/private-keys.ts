// The service's own keys, from a setting or an option.
import { createPrivateKey, createPublicKey, type KeyObject } from 'node:crypto';
import { calculateJwkThumbprint } from 'jose/jwk/thumbprint';
import { CryptoError } from './errors.ts';
import {
  base64In,
  isForSignatures,
  jsonIn,
  onOneLine,
  PUBLIC_LINE,
  readKey,
  unquoted,
  withoutComments,
} from './key-text.ts';

const PEM_BLOCK = /-----BEGIN (?:(?!-----BEGIN ).)*?-----END [A-Z\d ]+-----/;
/** Two levels of braces are enough for a set of JWKs. */
const JSON_OBJECT = /\{(?:[^{}]|\{[^{}]*\})*\}/;
/** Brackets are passed over as commas are, so that a list may be JSON. */
const WORD = /[^\s,[\]"'`‘’“”„]+/;
/** The other line that `sealwire keygen --type sealed` prints. */
export const PRIVATE_LINE = /^[ \t]*(?:export )?ENCRYPTION_PRIVATE_KEYS ?=(.*)/m;
const ENTRY = new RegExp([PEM_BLOCK, JSON_OBJECT, WORD].map(({ source }) => source).join('|'), 'g');

/** The entries of a list of keys, in order. What is no key stays an entry, so that it is reported. */
export function splitKeys(text: string): string[] {
  const decoded = new TextDecoder().decode(base64In(text));
  const list = /^\s*(-----BEGIN |\{)/.test(decoded)
    ? decoded
    : text.replace(PUBLIC_LINE, '').replace(PRIVATE_LINE, '$1');
  return (
    (onOneLine(unquoted(withoutComments(list))).match(ENTRY) ?? [])
      // `openssl ecparam -genkey` writes the curve's name in a block of its own before the key.
      .filter((entry) => !entry.startsWith('-----BEGIN EC PARAMETERS'))
      .flatMap((entry) => {
        const set = jsonIn(entry)?.keys;
        return Array.isArray(set) ? set.map((jwk) => JSON.stringify(jwk)) : entry;
      })
  );
}

function parsePrivateKey(text: string): KeyObject | undefined {
  try {
    const key = readKey(text);
    if (typeof key === 'string') return createPrivateKey(key);
    return key && !isForSignatures(key) ? createPrivateKey({ key, format: 'jwk' }) : undefined;
  } catch {
    // OpenSSL's message would not help.
    return undefined;
  }
}

/** Reads a P-256 private key from PEM, a JWK or base64. */
export function importPrivateKey(text: string): KeyObject {
  const key = parsePrivateKey(text);
  if (key?.asymmetricKeyDetails?.namedCurve === 'prime256v1') return key;
  throw new CryptoError('InvalidSecret', 'A private key must be P-256, as PEM, a JWK or base64');
}

type PublicJwk = Record<'kty' | 'crv' | 'x' | 'y' | 'kid' | 'use' | 'alg', string>;

/**
 * The public half, as the service publishes it and clients pin it. It says `enc` although the
 * handshake signs with it, because our readers of keys pass over those marked for signatures.
 */
export async function publicJwk(privateKey: KeyObject): Promise<PublicJwk> {
  const {
    kty = '',
    crv = '',
    x = '',
    y = '',
  } = createPublicKey(privateKey).export({ format: 'jwk' });
  const kid = await calculateJwkThumbprint({ kty, crv, x, y });
  return { kty, crv, x, y, kid, use: 'enc', alg: 'ECDH-ES' };
}
