// Compact JWE with `dir` and A256GCM (RFC 7516, 5.2). Every frame of a stream is one, and jose
// would take several times as long over each. Tests give this reader JWEs that jose has made.
import { concat, utf8 } from '../crypto/bytes.ts';
import { IV_BYTES, TAG_BYTES, type GcmMessage } from '../crypto/gcm.ts';
import { decodeBase64, decryptGcm } from '../crypto/platform/index.ts';
import { isExpectedHeader, type JweHeader } from '../exchange/jwe-header.ts';

export interface Opened {
  header: JweHeader;
  plaintext: Uint8Array;
}

type Key = CryptoKey | Uint8Array;

async function decrypt(
  key: Key,
  message: GcmMessage,
  aad: Uint8Array<ArrayBuffer>,
): Promise<Uint8Array> {
  if (!('algorithm' in key)) return decryptGcm(key, message, aad);
  const { iv, ciphertext, tag } = message;
  const params = { name: 'AES-GCM', iv: concat(iv), additionalData: aad };
  return new Uint8Array(await crypto.subtle.decrypt(params, key, concat(ciphertext, tag)));
}

/** Gives nothing unless `jwe` opens, is of this `typ`, and asks for no extension. */
export async function openJwe(jwe: string, key: Key, typ: string): Promise<Opened | undefined> {
  const parts = jwe.split('.', 6);
  const [json, wrappedKey, iv, ciphertext, tag] = parts.map((part) =>
    decodeBase64(part, 'base64url'),
  );
  if (parts.length !== 5 || !json || wrappedKey?.length !== 0) return undefined;
  if (iv?.length !== IV_BYTES || !ciphertext || tag?.length !== TAG_BYTES) return undefined;
  try {
    const plaintext = await decrypt(key, { iv, ciphertext, tag }, utf8(parts[0] ?? ''));
    const header = JSON.parse(new TextDecoder().decode(json)) as JweHeader;
    return isExpectedHeader(header, 'dir', typ) ? { header, plaintext } : undefined;
  } catch {
    return undefined;
  }
}
