// A body that comes in chunks. The `body` claim then holds their key, in place of `true`.
import { ChunkOpener } from '../../../crypto/chunks.ts';
import { KEY_BYTES } from '../../../crypto/gcm.ts';
import { decodeBase64, decryptGcm } from '../../../crypto/platform/node.ts';
import type { BodyOpener, SealedUpload } from '../requests/open-body.ts';
import { refusal } from '../refusals.ts';
import { isHeaderValue } from '../requests/request-headers.ts';

function parseUpload({ key: text, cty, size }: Record<string, unknown>): SealedUpload {
  const key = typeof text === 'string' ? decodeBase64(text, 'base64url') : undefined;
  const hasType = cty === undefined || isHeaderValue(cty);
  const hasSize =
    size === undefined || (typeof size === 'number' && Number.isSafeInteger(size) && size >= 0);
  if (key?.length === KEY_BYTES && hasType && hasSize) return { key, contentType: cty, size };
  throw refusal('InvalidSealedRequest', 'the body claim is not valid');
}

function openWhole({ key, size }: SealedUpload, received: Buffer): Buffer {
  try {
    const chunks = new ChunkOpener(key, decryptGcm);
    const plaintext = Buffer.concat([...chunks.read(received), chunks.end()]);
    if (size === undefined || size === plaintext.length) return plaintext;
  } catch {
    // Refused below, like a body of the wrong size.
  }
  throw refusal('InvalidSealedRequest', 'the body');
}

export function uploadOpener(claim: object): BodyOpener {
  const upload = parseUpload(claim as Record<string, unknown>);
  const open: BodyOpener = (received) => ({
    plaintext: openWhole(upload, received),
    contentType: upload.contentType,
  });
  open.upload = upload;
  return open;
}
