// The `Response` that a caller gets, with every member as `fetch` would have given it.
import { isBodiless } from '../lib/http.ts';
import { sourceOf } from '../tunnel/bytes.ts';
import { valueOf } from '../tunnel/heads.ts';
import type { Answer } from './exchange.ts';
import { unsupported } from './failures.ts';
import type { PlainRequest } from './request.ts';
import { streamOf, type Pieces } from './wire.ts';

/** By content coding. As with `fetch`, a body in any other stays as it came. */
const DECOMPRESSORS = new Map([
  ['gzip', 'gzip'],
  ['x-gzip', 'gzip'],
  ['deflate', 'deflate'],
  ['br', 'brotli'],
]);

type Members = Partial<Pick<Response, 'url' | 'redirected' | 'type' | 'status' | 'ok'>>;

/** Sets what the constructor cannot, on each clone too. */
export function withMembers(response: Response, members: Members): Response {
  const clone = response.clone.bind(response);
  const all = { ...members, clone: () => withMembers(clone(), members) };
  for (const [name, value] of Object.entries(all))
    Object.defineProperty(response, name, { value, configurable: true });
  return response;
}

export function discard({ body }: Answer): void {
  if (!(body instanceof Uint8Array)) body.cancel();
}

/** The formats to undo, in order. */
export function decompressorsFor(contentEncoding: string | null | undefined): string[] {
  const codings = contentEncoding?.toLowerCase().split(',') ?? [];
  const formats = codings.flatMap((coding) => DECOMPRESSORS.get(coding.trim()) ?? []);
  return formats.length === codings.length ? formats.reverse() : [];
}

function inflated(body: ReadableStream<Uint8Array>, format: string): ReadableStream<Uint8Array> {
  try {
    const inflater = new DecompressionStream(format as CompressionFormat);
    return body.pipeThrough(inflater as ReadableWritablePair<Uint8Array, Uint8Array>);
  } catch {
    // Only the body fails, since the status still tells what became of a write.
    body.cancel().catch(() => undefined);
    const error = unsupported(`This runtime cannot inflate ${format}: have the app send gzip`);
    return new ReadableStream({ start: (to) => to.error(error) });
  }
}

function contentOf({ head, body }: Answer, signal: AbortSignal | undefined): BodyInit {
  const isWhole = body instanceof Uint8Array;
  const encoding = valueOf(head.headers, 'content-encoding');
  const formats = isWhole && body.length === 0 ? [] : decompressorsFor(encoding);
  if (isWhole && !signal && formats.length === 0) return body as BodyInit;
  const { read, cancel }: Pieces = isWhole
    ? { read: sourceOf(body), cancel: () => undefined }
    : body;
  const stream = streamOf({
    read() {
      signal?.throwIfAborted();
      return read();
    },
    cancel,
  });
  return formats.reduce(inflated, stream);
}

export function toResponse(
  answer: Answer,
  { url, method, signal }: PlainRequest,
  redirected: boolean,
): Response {
  const { status, statusText, headers } = answer.head;
  const isEmpty = isBodiless(method, status);
  if (isEmpty) discard(answer);
  const isUsual = status >= 200 && status < 600;
  const response = new Response(isEmpty ? null : contentOf(answer, signal), {
    status: isUsual ? status : 500,
    statusText,
    headers,
  });
  return withMembers(response, {
    url: url.href.split('#', 1)[0],
    redirected,
    type: 'basic',
    ...(isUsual ? {} : { status }),
  });
}
