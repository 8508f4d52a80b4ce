// Compact JWE with A256GCM (RFC 7516, 5.1 and 5.2). Every request, answer and frame is one, and jose
// would take several times as long over each. Tests compare the two.
import { utf8 } from '../crypto/bytes.ts';
import { IV_BYTES, TAG_BYTES } from '../crypto/gcm.ts';
import { decodeBase64, encodeBase64, type GcmKey } from '../crypto/platform/index.ts';
import { isExpectedHeader, type JweHeader } from '../exchange/jwe-header.ts';

export interface Opened {
  header: JweHeader;
  plaintext: Uint8Array;
}

const decoder = new TextDecoder();

export const base64url = (bytes: Uint8Array): string => encodeBase64(bytes, 'base64url');

/** `header` is added to `alg: "dir"` and `enc`, and may name another `alg` that wraps no key. */
export async function sealCompact(
  key: GcmKey,
  header: JweHeader,
  plaintext: Uint8Array,
): Promise<string> {
  const encoded = base64url(utf8(JSON.stringify({ alg: 'dir', enc: 'A256GCM', ...header })));
  const { iv, ciphertext, tag } = await key.encrypt(plaintext, utf8(encoded));
  return `${encoded}..${base64url(iv)}.${base64url(ciphertext)}.${base64url(tag)}`;
}

/** Gives nothing unless `jwe` opens, is of this `typ`, and asks for no extension. */
export async function openCompact(
  key: GcmKey,
  jwe: string,
  typ: string,
): Promise<Opened | undefined> {
  const parts = jwe.split('.', 6);
  const [json, wrappedKey, iv, ciphertext, tag] = parts.map((part) =>
    decodeBase64(part, 'base64url'),
  );
  if (parts.length !== 5 || !json || wrappedKey?.length !== 0) return undefined;
  if (iv?.length !== IV_BYTES || !ciphertext || tag?.length !== TAG_BYTES) return undefined;
  try {
    const plaintext = await key.decrypt({ iv, ciphertext, tag }, utf8(parts[0] ?? ''));
    const header = JSON.parse(decoder.decode(json)) as JweHeader;
    return isExpectedHeader(header, 'dir', typ) ? { header, plaintext } : undefined;
  } catch {
    return undefined;
  }
}
