// Compact JWE with `dir` and A256GCM (RFC 7516, 5.1 and 5.2) on node:crypto. jose does the same at
// about ten times the cost, too much for every request; tests compare the two.
import { decryptionFailed } from '../crypto/errors.ts';
import { IV_BYTES } from '../crypto/gcm.ts';
import { decodeBase64, decryptGcm, encodeBase64, encryptGcm } from '../crypto/platform/node.ts';
import { isExpectedHeader, type JweHeader } from './jwe-header.ts';
import { wireText } from './wire-text.ts';

/** `header` goes in as it is, and so names the algorithms itself. */
export function sealDirect(
  key: Uint8Array,
  header: JweHeader & { alg: 'dir'; enc: 'A256GCM' },
  plaintext: Uint8Array | string,
): string | Buffer {
  const encoded = Buffer.from(JSON.stringify(header)).toString('base64url');
  const { iv, ciphertext, tag } = encryptGcm(key, plaintext, {
    aad: Buffer.from(encoded, 'latin1'),
  });
  const before = `${encoded}..${encodeBase64(iv, 'base64url')}.`;
  return wireText(ciphertext, 'base64url', before, `.${encodeBase64(tag, 'base64url')}`);
}

export function decodePart(text: unknown): Buffer {
  const bytes = typeof text === 'string' ? decodeBase64(text, 'base64url') : undefined;
  if (!bytes) throw decryptionFailed();
  return bytes;
}

/** The JSON object in `bytes`. Anything else fails like any other damage. */
export function parseObject(bytes: Buffer): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(bytes.toString());
    if (typeof value === 'object' && value !== null && !Array.isArray(value))
      return value as Record<string, unknown>;
  } catch {
    // The parser's message would quote the plaintext.
  }
  throw decryptionFailed();
}

/** Nothing in it can be trusted until the JWE has opened. */
export function protectedHeader(jwe: string): JweHeader {
  return parseObject(decodePart(jwe.split('.', 1)[0]));
}

/** The plaintext of an A256GCM JWE that carries no wrapped key. The caller must check its header. */
export function decryptContent(contentKey: Uint8Array, jwe: string): Buffer {
  const [encoded = '', wrappedKey, iv, ciphertext, tag, extra] = jwe.split('.', 6);
  const message = { iv: decodePart(iv), ciphertext: decodePart(ciphertext), tag: decodePart(tag) };
  if (wrappedKey !== '' || extra !== undefined || message.iv.length !== IV_BYTES)
    throw decryptionFailed();
  return decryptGcm(contentKey, message, Buffer.from(encoded, 'latin1'));
}

/** Throws unless `jwe` decrypts, is of this `typ`, and asks for no extension. */
export function openDirect(
  key: Uint8Array,
  jwe: string,
  typ: string,
): { header: JweHeader; plaintext: Buffer } {
  const plaintext = decryptContent(key, jwe);
  const header = protectedHeader(jwe);
  if (!isExpectedHeader(header, 'dir', typ)) throw decryptionFailed();
  return { header, plaintext };
}
