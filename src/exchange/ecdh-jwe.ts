// Opens a compact JWE with ECDH-ES on P-256 and A256GCM (RFC 7518, 4.6) on node:crypto. Strangers can
// ask for this at will, and jose takes several times as long; tests hold the two against each other.
import { createECDH, createHash, type ECDH, type KeyObject } from 'node:crypto';
import { decryptionFailed } from '../crypto/errors.ts';
import { KEY_BYTES } from '../crypto/gcm.ts';
import { decodePart, openCompact } from './direct-jwe.ts';
import type { JweHeader } from './jwe-header.ts';

const COORDINATE_BYTES = 32;
const UNCOMPRESSED_POINT = Buffer.of(4);

export function agreementFor(privateKey: KeyObject): ECDH {
  const agreement = createECDH('prime256v1');
  agreement.setPrivateKey(privateKey.export({ format: 'jwk' }).d ?? '', 'base64url');
  return agreement;
}

function senderPoint({ epk }: JweHeader): Buffer {
  const { kty, crv, x, y } = (epk ?? {}) as Record<string, unknown>;
  const coordinates = [decodePart(x), decodePart(y)];
  const fit = coordinates.every(({ length }) => length === COORDINATE_BYTES);
  if (kty !== 'EC' || crv !== 'P-256' || !fit) throw decryptionFailed();
  return Buffer.concat([UNCOMPRESSED_POINT, ...coordinates]);
}

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

/** The Concat KDF. One round of SHA-256 gives the whole key. */
function contentKey(sharedSecret: Buffer, { apu = '', apv = '' }: JweHeader): Buffer {
  const hash = createHash('sha256').update(uint32(1)).update(sharedSecret);
  for (const field of [Buffer.from('A256GCM'), decodePart(apu), decodePart(apv)])
    hash.update(uint32(field.length)).update(field);
  return hash.update(uint32(KEY_BYTES * 8)).digest();
}

/** `header` is the JWE's own, already parsed. OpenSSL refuses a point that is not on the curve. */
export function openAgreed(agreement: ECDH, jwe: string, header: JweHeader): Buffer {
  return openCompact(contentKey(agreement.computeSecret(senderPoint(header)), header), jwe);
}
