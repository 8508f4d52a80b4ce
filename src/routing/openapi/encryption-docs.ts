// How the OpenAPI document describes the two modes of encryption.
import { JOSE, JWKS_PATH, SEALED_HEADERS } from '../../exchange/protocol.ts';

export interface Modes {
  classic: boolean;
  sealed: boolean;
}

const state = (on: boolean): string => (on ? '**on** here' : 'off here');

export function describeModes({ classic, sealed }: Modes): string {
  return [
    'Schemas show payloads as handlers and clients see them, after decryption.',
    `**Classic encryption** (${state(classic)}) uses a shared secret. A JSON body travels as a ` +
      '`ClassicEnvelope`, typed `text/plain`, with `X-Encrypted: true`. Answers are always ' +
      'encrypted; errors only if the request was.',
    `**The sealed exchange** (${state(sealed)}) uses a public key from \`${JWKS_PATH}\`. The query ` +
      'and credentials travel in the `Sealed-Request` header, under the key in `Sealed-Key`, and ' +
      'each body as a `SealedBody`. An answer that is empty or streamed has `Sealed-Response`.',
  ].join('\n\n');
}

/** The media types that stand in for a JSON body. */
export function encryptedContent({ classic, sealed }: Modes): Record<string, object> {
  return {
    ...(classic && { 'text/plain': { schema: { $ref: '#/components/schemas/ClassicEnvelope' } } }),
    ...(sealed && { [JOSE]: { schema: { $ref: '#/components/schemas/SealedBody' } } }),
  };
}

const text = (description: string): object => ({ type: 'string', description });
const header = (description: string): object => ({ description, schema: { type: 'string' } });

export const ENCRYPTION_SCHEMAS = {
  ClassicEnvelope: text(
    'base64(salt:16 ‖ ciphertext ‖ iv:12 ‖ tag:16): AES-256-GCM under PBKDF2-HMAC-SHA512 of the secret, 600,000 rounds',
  ),
  SealedBody: text(
    'A compact JWE (dir, A256GCM) under the channel key, with typ sealed-body or sealed-response',
  ),
};

export const ENCRYPTION_HEADERS = {
  'X-Encrypted': header('`true` if the body is a classic envelope, or the answer is to be one'),
  'Sealed-Key': header("A JWE (ECDH-ES) that wraps the client's 32-byte channel key"),
  'Sealed-Request': header(
    `A JWE of {jti, iat, method, target, headers?, body?}. It may seal ${SEALED_HEADERS.join(', ')}`,
  ),
  'Sealed-Response': header('A JWE of nothing, or of the key of the streamed body that follows'),
};
