import { compactDecrypt } from 'jose/jwe/compact/decrypt';
import { ChunkReader } from '../crypto/chunks.ts';
import { decodeBase64 } from '../crypto/platform/index.ts';
import { isBodiless, JOSE, SEALED_REQUEST, SEALED_RESPONSE } from '../exchange/protocol.ts';
import { decryptedResponse, invalidResponse, unencrypted } from './exchange.ts';
import type { Attempt } from './seal-request.ts';

const CHANGED = 'it was changed or cut off, or belongs to another request';

/** The longest header line that nginx and Apache take unless they are told otherwise, less its name. */
const USUAL_HEADER_LIMIT = 8170;

interface Opened {
  header: Record<string, unknown>;
  plaintext: Uint8Array;
}

async function openJwe(jwe: string, key: CryptoKey): Promise<Opened | undefined> {
  // jose's own decoder is lenient.
  if (!jwe.split('.').every((part) => decodeBase64(part, 'base64url'))) return undefined;
  return compactDecrypt(jwe, key, {
    keyManagementAlgorithms: ['dir'],
    contentEncryptionAlgorithms: ['A256GCM'],
    maxDecompressedLength: 0,
  }).then(
    ({ protectedHeader: header, plaintext }) => ({ header, plaintext }),
    () => undefined,
  );
}

function openStream(wire: Response, streamKey: Uint8Array): ReadableStream<Uint8Array> {
  const reader = new ChunkReader(streamKey);
  const fail = (): never => {
    throw invalidResponse(wire, CHANGED);
  };
  return (wire.body ?? fail()).pipeThrough(
    new TransformStream<Uint8Array, Uint8Array>({
      async transform(data, to) {
        for (const piece of await reader.read(data).catch(fail)) to.enqueue(piece);
      },
      flush: async (to) => to.enqueue(await reader.end().catch(fail)),
    }),
  );
}

function sizeHint({ status }: Response, sent: Headers): string {
  const { length } = sent.get(SEALED_REQUEST) ?? '';
  return length > USUAL_HEADER_LIMIT && (status === 400 || status === 431)
    ? `. The query and sealed headers make a Sealed-Request header of ${length} bytes, which may be over a proxy's or the service's limit`
    : '';
}

/** Gives the answer only if the service sealed it for this very attempt. */
export async function openResponse(
  wire: Response,
  key: CryptoKey,
  { jti, method, headers }: Attempt,
  sealedQuery: string,
): Promise<{ response: Response; iat: number; form: string }> {
  const inHeader = wire.headers.get(SEALED_RESPONSE);
  if (inHeader === null && !wire.headers.get('content-type')?.startsWith(JOSE))
    throw unencrypted(wire, await wire.text(), sizeHint(wire, headers));

  const { header = {}, plaintext } = (await openJwe(inHeader ?? (await wire.text()), key)) ?? {};
  const { iat, cty } = header;
  const form = isBodiless(method, wire.status) ? 'empty' : inHeader === null ? 'body' : 'stream';
  const fits =
    header.typ === 'sealed-response' &&
    header.jti === jti &&
    header.status === wire.status &&
    header.form === form &&
    !('crit' in header);
  if (!plaintext || !fits || typeof iat !== 'number') {
    if (!wire.bodyUsed) await wire.body?.cancel();
    throw invalidResponse(wire, CHANGED);
  }

  const body = form === 'stream' ? openStream(wire, plaintext) : form === 'body' ? plaintext : null;
  const contentType = typeof cty === 'string' ? cty : undefined;
  return { response: decryptedResponse(wire, body, contentType, sealedQuery), iat, form };
}
