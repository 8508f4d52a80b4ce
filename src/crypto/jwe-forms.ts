// The three ways to write a JWE down (RFC 7516, 7): compact, flattened JSON and general JSON.
import type { FlattenedJWE, GeneralJWE, JWEHeaderParameters } from 'jose';
import { decodeProtectedHeader } from 'jose/decode/protected_header';
import { CryptoError, decryptionFailed } from './errors.ts';
import { MAX_RECIPIENTS } from './limits.ts';
import { decodeBase64 } from './platform/index.ts';

export interface Recipient {
  /** The message as it would be if this were its only recipient. */
  jwe: FlattenedJWE;
  /** All the members that apply to this recipient, whether or not they are protected. */
  header: JWEHeaderParameters;
}

export interface ParsedJwe {
  protectedHeader: JWEHeaderParameters;
  recipients: Recipient[];
}

const isCompact = (message: string): boolean => message.split('.', 6).length === 5;

export const isJsonJwe = (message: string): boolean =>
  /^\s*\{/.test(message) && message.includes('"ciphertext"');

/** Base64 has no dots or braces, so no classic envelope looks like this. */
export function isJwe(message: string): boolean {
  return isCompact(message) || isJsonJwe(message);
}

export function parseCompactJwe(message: string): ParsedJwe {
  if (!isCompact(message)) throw decryptionFailed();
  const parts = message.split('.');
  // jose also takes padding, white space and stray bits, which would give a message many spellings.
  if (!parts.every((part) => decodeBase64(part, 'base64url'))) throw decryptionFailed();
  const [encodedHeader, encryptedKey, iv, ciphertext = '', tag] = parts;
  const jwe: FlattenedJWE = { protected: encodedHeader, iv, ciphertext, tag };
  if (encryptedKey) jwe.encrypted_key = encryptedKey;
  const header: JWEHeaderParameters = decodeProtectedHeader(jwe);
  return { protectedHeader: header, recipients: [{ jwe, header }] };
}

export function parseJsonJwe(message: string): ParsedJwe {
  const { recipients, ...shared } = JSON.parse(message) as FlattenedJWE & Partial<GeneralJWE>;
  const listed = recipients ?? [shared];
  if (listed.length > MAX_RECIPIENTS) {
    throw new CryptoError('LimitExceeded', `A JWE may have at most ${MAX_RECIPIENTS} recipients`);
  }
  const protectedHeader = shared.protected === undefined ? {} : decodeProtectedHeader(shared);
  return {
    protectedHeader,
    recipients: listed.map(({ header, encrypted_key: encryptedKey }) => ({
      // Some libraries write an empty key where there is none.
      jwe: { ...shared, header, encrypted_key: encryptedKey === '' ? undefined : encryptedKey },
      header: { ...shared.unprotected, ...header, ...protectedHeader },
    })),
  };
}
