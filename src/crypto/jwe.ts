// Compact JWE (RFC 7516), for messages and for the headers of streams.
import { decodeProtectedHeader } from 'jose/decode/protected_header';
import { compactDecrypt } from 'jose/jwe/compact/decrypt';
import { CompactEncrypt } from 'jose/jwe/compact/encrypt';
import { CryptoError, decryptionFailed, invalidSecret } from './errors.ts';
import { PBES2, type JweKey } from './jwe-keys.ts';
import { MAX_ITERATIONS, refuseCostlyCount } from './limits.ts';
import { decodeBase64 } from './platform/index.ts';

/** Header members that say what a JWE is for. The reader has to expect the same. */
export interface Purpose {
  typ?: string;
  ctx?: string;
}

/** Base64 has no dots, so no classic envelope looks like this. */
export function isJwe(message: string): boolean {
  return message.split('.', 6).length === 5;
}

export function sealJwe(
  plaintext: Uint8Array,
  { key, header }: JweKey,
  purpose: Purpose,
  p2c?: number,
): Promise<string> {
  return new CompactEncrypt(plaintext)
    .setProtectedHeader({ ...header, ...purpose })
    .setKeyManagementParameters({ p2c })
    .encrypt(key)
    .catch(() => {
      // Some keys import and fail only in use, such as the X25519 points of low order.
      throw invalidSecret('The key is malformed: nothing can be encrypted to it');
    });
}

export async function openJwe(
  message: string,
  { key, header: { alg } }: JweKey,
  purpose: Purpose,
): Promise<Uint8Array> {
  try {
    checkBeforeAnyWork(message, alg, purpose);
    const { plaintext } = await compactDecrypt(message, key, {
      keyManagementAlgorithms: [alg],
      contentEncryptionAlgorithms: ['A128GCM', 'A192GCM', 'A256GCM'],
      maxPBES2Count: MAX_ITERATIONS,
      maxDecompressedLength: 0,
    });
    return plaintext;
  } catch (error) {
    throw error instanceof CryptoError ? error : decryptionFailed();
  }
}

function checkBeforeAnyWork(message: string, alg: string, purpose: Purpose): void {
  // jose also takes padding, white space and stray bits, which would give a message many spellings.
  if (!isJwe(message) || !message.split('.').every((part) => decodeBase64(part, 'base64url'))) {
    throw decryptionFailed();
  }
  const { typ, ctx, p2c } = decodeProtectedHeader(message);
  // Other libraries may set any `typ`. Ours mark keys and requests, which are not messages.
  const ownTyp = typ?.startsWith('sealed-') ? typ : undefined;
  if (ownTyp !== purpose.typ || ctx !== purpose.ctx) throw decryptionFailed();
  if (alg === PBES2 && typeof p2c === 'number') refuseCostlyCount(p2c, MAX_ITERATIONS);
}
