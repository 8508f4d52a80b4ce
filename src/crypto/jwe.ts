// JWE (RFC 7516), for messages and for the headers of streams.
import { CompactEncrypt } from 'jose/jwe/compact/encrypt';
import { flattenedDecrypt } from 'jose/jwe/flattened/decrypt';
import { CryptoError, decryptionFailed, invalidSecret } from './errors.ts';
import { CONTENT_ALGORITHMS, requireAes192, unsupportedIn, type JweKey } from './jwe-keys.ts';
import {
  isJsonJwe,
  parseCompactJwe,
  parseJsonJwe,
  type ParsedJwe,
  type Recipient,
} from './jwe-forms.ts';
import { MAX_INFLATED_BYTES, MAX_ITERATIONS, refuseCostlyCount } from './limits.ts';

/** Header members that say what a JWE is for. The reader has to expect the same. */
export interface Purpose {
  typ?: string;
  ctx?: string;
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

export async function openJwe(message: string, key: JweKey, purpose: Purpose): Promise<Uint8Array> {
  try {
    // A `typ` marks one of our own formats, and those are always compact.
    const jwe =
      !purpose.typ && isJsonJwe(message) ? parseJsonJwe(message) : parseCompactJwe(message);
    checkPurpose(jwe, purpose);
    const candidates = jwe.recipients.filter(({ header }) =>
      key.algorithms.includes(header.alg ?? ''),
    );
    refuseCostlyCount(iterationsFor(candidates), MAX_ITERATIONS);
    for (const recipient of candidates) {
      const plaintext = await decryptAs(recipient, key);
      if (plaintext) return plaintext;
    }
    // If this key fits any recipient's algorithm, the error must not blame those of the others.
    const relevant = candidates.length > 0 ? candidates : jwe.recipients;
    throw relevant.map(({ header }) => unsupportedIn(header)).find(Boolean) ?? decryptionFailed();
  } catch (error) {
    throw error instanceof CryptoError ? error : decryptionFailed();
  }
}

/** Only the protected header counts, since anyone can add to the others. */
function checkPurpose({ protectedHeader: { typ, ctx } }: ParsedJwe, purpose: Purpose): void {
  // Other libraries may set any `typ`. Ours mark keys and requests, which are not messages.
  const ownTyp = typ?.startsWith('sealed-') ? typ : undefined;
  if (ownTyp !== purpose.typ || ctx !== purpose.ctx) throw decryptionFailed();
}

/** The work of trying a password on every one of these recipients. */
function iterationsFor(recipients: Recipient[]): number {
  let total = 0;
  for (const { header } of recipients) {
    const { alg, p2c } = header;
    if (alg?.startsWith('PBES2') && typeof p2c === 'number' && p2c > 0) total += p2c;
  }
  return total;
}

/** Gives `undefined` if the key does not open the message as this recipient. */
async function decryptAs({ jwe, header }: Recipient, key: JweKey): Promise<Uint8Array | undefined> {
  const { alg, enc } = header;
  if (`${alg} ${enc}`.includes('A192')) await requireAes192();
  const isAsImported = alg === key.header.alg && enc === key.header.enc;
  try {
    const { plaintext } = await flattenedDecrypt(jwe, isAsImported ? key.key : key.material, {
      keyManagementAlgorithms: key.algorithms,
      contentEncryptionAlgorithms: CONTENT_ALGORITHMS,
      maxPBES2Count: MAX_ITERATIONS,
      maxDecompressedLength: MAX_INFLATED_BYTES,
    });
    return plaintext;
  } catch (error) {
    // jose has no code of its own for this.
    if (!String(error).includes('Decompressed plaintext exceeded')) return undefined;
    throw new CryptoError(
      'LimitExceeded',
      `A compressed JWE ("zip") may hold at most ${MAX_INFLATED_BYTES / 2 ** 20} MiB`,
    );
  }
}
