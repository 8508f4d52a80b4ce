// Opens a compact JWE with ECDH-ES on P-256 and A256GCM (RFC 7518, 4.6) on node:crypto. Strangers can
// ask for this at will, and jose takes several times as long; tests hold the two against each other.
import { createECDH, type ECDH, type KeyObject } from 'node:crypto';
import { sha256 } from '../crypto/platform/node.ts';
import { decodePart, decryptContent } from './direct-jwe.ts';
import { kdfInput, pointOf } from './ecdh-es.ts';
import type { JweHeader } from './jwe-header.ts';

export function agreementFor(privateKey: KeyObject): ECDH {
  const agreement = createECDH('prime256v1');
  agreement.setPrivateKey(privateKey.export({ format: 'jwk' }).d ?? '', 'base64url');
  return agreement;
}

/** `header` is the JWE's own, already parsed. OpenSSL refuses a point that is not on the curve. */
export function openAgreed(agreement: ECDH, jwe: string, header: JweHeader): Buffer {
  const { epk, apu = '', apv = '' } = header;
  const sharedSecret = agreement.computeSecret(pointOf(epk));
  return decryptContent(sha256(kdfInput(sharedSecret, decodePart(apu), decodePart(apv))), jwe);
}
