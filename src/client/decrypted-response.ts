import { SEALED_RESPONSE } from '../exchange/protocol.ts';
import { isBodilessStatus, X_ENCRYPTED } from '../lib/http.ts';

/** These describe the encrypted body, and not what it holds. */
const WIRE_HEADERS = [
  'content-type',
  'content-length',
  'content-encoding',
  X_ENCRYPTED,
  SEALED_RESPONSE,
];

/** The `Response` that the caller gets: the status and headers of `wire`, around the decrypted body. */
export function decryptedResponse(
  wire: Response,
  body: Uint8Array | ReadableStream<Uint8Array> | null,
  contentType: string | undefined,
  sealedQuery = '',
): Response {
  const { status, statusText } = wire;
  const content = isBodilessStatus(status) ? null : (body as BodyInit | null);
  const response = new Response(content, { status, statusText, headers: wire.headers });
  const { headers } = response;
  for (const name of WIRE_HEADERS) headers.delete(name);
  if (contentType) headers.set('content-type', contentType);
  if (body instanceof Uint8Array) headers.set('content-length', String(body.length));
  return Object.defineProperty(response, 'url', { value: wire.url && wire.url + sealedQuery });
}
