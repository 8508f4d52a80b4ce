// What both ends of JWE's ECDH-ES on P-256 compute alike (RFC 7518, 4.6 and 6.2.1).
import { concat, utf8 } from '../crypto/bytes.ts';
import { decryptionFailed } from '../crypto/errors.ts';
import { KEY_BYTES } from '../crypto/gcm.ts';
import { decodeBase64, encodeBase64 } from '../crypto/platform/index.ts';

const COORDINATE_BYTES = 32;
const UNCOMPRESSED_POINT = Uint8Array.of(4);
const NOTHING = new Uint8Array();

function coordinate(text: unknown): Uint8Array {
  const bytes = typeof text === 'string' ? decodeBase64(text, 'base64url') : undefined;
  if (bytes?.length !== COORDINATE_BYTES) throw decryptionFailed();
  return bytes;
}

/** The point of a public P-256 JWK. Whether it lies on the curve is checked when it is used. */
export function pointOf(jwk: unknown): Uint8Array {
  const { kty, crv, x, y } = (jwk ?? {}) as Record<string, unknown>;
  if (kty !== 'EC' || crv !== 'P-256') throw decryptionFailed();
  return concat(UNCOMPRESSED_POINT, coordinate(x), coordinate(y));
}

/** The members are in the order that a thumbprint needs (RFC 7638). */
export function jwkOf(point: Uint8Array): Record<'crv' | 'kty' | 'x' | 'y', string> {
  const x = point.subarray(1, 1 + COORDINATE_BYTES);
  const y = point.subarray(1 + COORDINATE_BYTES);
  return {
    crv: 'P-256',
    kty: 'EC',
    x: encodeBase64(x, 'base64url'),
    y: encodeBase64(y, 'base64url'),
  };
}

function uint32(value: number): Uint8Array {
  return Uint8Array.of(value >>> 24, value >>> 16, value >>> 8, value);
}

/** The input of the Concat KDF. Its SHA-256 is the whole A256GCM key. */
export function kdfInput(
  sharedSecret: Uint8Array,
  apu: Uint8Array = NOTHING,
  apv: Uint8Array = NOTHING,
): Uint8Array {
  const fields = [utf8('A256GCM'), apu, apv].flatMap((field) => [uint32(field.length), field]);
  return concat(uint32(1), sharedSecret, ...fields, uint32(KEY_BYTES * 8));
}
