// The `Response` that a caller gets, with every member as `fetch` would have given it.
import { isBodiless } from '../lib/http.ts';
import { sourceOf } from '../tunnel/bytes.ts';
import { valueOf } from '../tunnel/heads.ts';
import { ClientError } from './ClientError.ts';
import type { Answer } from './exchange.ts';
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

function inflated(
  body: ReadableStream<Uint8Array>,
  contentEncoding: string,
): ReadableStream<Uint8Array> {
  const formats = contentEncoding
    .split(',')
    .map((coding) => DECOMPRESSORS.get(coding.trim().toLowerCase()));
  if (formats.includes(undefined)) return body;
  try {
    return formats.reduceRight(
      (stream, format) =>
        stream.pipeThrough(
          new DecompressionStream(format as CompressionFormat) as ReadableWritablePair<
            Uint8Array,
            Uint8Array
          >,
        ),
      body,
    );
  } catch {
    body.cancel().catch(() => undefined);
    throw new ClientError(
      'UnsupportedPayload',
      'This runtime cannot inflate the content-encoding of the answer: have the app send gzip',
    );
  }
}

function contentOf({ head, body }: Answer, signal: AbortSignal | undefined): BodyInit {
  const encoding = valueOf(head.headers, 'content-encoding');
  if (body instanceof Uint8Array && !signal && !encoding) return body as BodyInit;
  const { read, cancel }: Pieces =
    body instanceof Uint8Array ? { read: sourceOf(body), cancel: () => undefined } : body;
  const stream = streamOf({
    read() {
      signal?.throwIfAborted();
      return read();
    },
    cancel,
  });
  return encoding ? inflated(stream, encoding) : stream;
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
