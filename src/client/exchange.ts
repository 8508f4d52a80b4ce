// What the two modes share: the request as its caller meant it, and the answer as they expect it.
import { isBodiless, SEALED_RESPONSE, X_ENCRYPTED } from '../exchange/protocol.ts';
import { ClientError, detailsOf } from './ClientError.ts';
import type { Upload } from './Upload.ts';

export interface PlainRequest {
  url: URL;
  method: string;
  headers: Headers;
  body: Uint8Array | Upload | undefined;
  signal: AbortSignal | null | undefined;
  /** How often it may be sent again. */
  retries: number;
  /** Sends with the caller's other options, such as `signal` and `credentials`. */
  send: (url: string, wire: RequestInit) => Promise<Response>;
}

export interface Mode {
  exchange(request: PlainRequest): Promise<Response>;
}

/** The exchange's own refusals are far shorter. */
const MAX_ERROR_LENGTH = 16_384;

/** The `name` of an error in the service's format. */
export function errorName(text = ''): string | undefined {
  if (text.length > MAX_ERROR_LENGTH) return undefined;
  try {
    const { status, name } = JSON.parse(text) as { status?: unknown; name?: unknown };
    // The name goes into messages, and anyone may have written a plain answer.
    const isError =
      typeof status === 'number' && typeof name === 'string' && /^\w{1,64}$/.test(name);
    return isError ? name : undefined;
  } catch {
    return undefined;
  }
}

/** What an overloaded service answers, or a proxy that cannot reach it. */
export const TRANSIENT_STATUSES: readonly number[] = [408, 429, 502, 503, 504];

/** Whether a later attempt may go better. Any error but a `ClientError` is the network's. */
export function isTransient(error: unknown): boolean {
  if (!(error instanceof ClientError) || error.code === 'InvalidResponse') return true;
  return TRANSIENT_STATUSES.includes(error.status ?? 0);
}

export function unencrypted(wire: Response, text: string, hint = ''): ClientError {
  const { status, type } = wire;
  const answer = type === 'opaqueredirect' ? 'a redirect' : `${status} ${errorName(text) ?? ''}`;
  const message = `The answer is not encrypted: ${answer.trim()}${hint}`;
  return new ClientError('UnencryptedResponse', message, detailsOf(wire, text));
}

export function invalidResponse(wire: Response, why: string): ClientError {
  return new ClientError('InvalidResponse', `The answer does not open: ${why}`, detailsOf(wire));
}

/** These describe the encrypted body, and not what it holds. */
const WIRE_HEADERS = [
  'content-type',
  'content-length',
  'content-encoding',
  X_ENCRYPTED,
  SEALED_RESPONSE,
];

export function decryptedResponse(
  wire: Response,
  body: Uint8Array | ReadableStream<Uint8Array> | null,
  contentType: string | undefined,
  sealedQuery = '',
): Response {
  const { status, statusText } = wire;
  const content = isBodiless('', status) ? null : (body as BodyInit | null);
  const response = new Response(content, { status, statusText, headers: wire.headers });
  const { headers } = response;
  for (const name of WIRE_HEADERS) headers.delete(name);
  if (contentType) headers.set('content-type', contentType);
  if (body instanceof Uint8Array) headers.set('content-length', String(body.length));
  return Object.defineProperty(response, 'url', { value: wire.url && wire.url + sealedQuery });
}
