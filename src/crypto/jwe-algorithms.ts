// The algorithms that are read. Each authenticates what it decrypts. RSA1_5 is not among them,
// because the way in which it fails lets an attacker decrypt other messages.
import type { JWEHeaderParameters } from 'jose';
import { CryptoError } from './errors.ts';

export const KEY_ALGORITHMS = {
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
