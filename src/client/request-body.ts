// Chooses how a body travels: a small one whole, and a stream or a large one as an upload.
import { join, utf8 } from '../crypto/bytes.ts';
import { MAX_WHOLE_BODY_BYTES } from '../exchange/protocol.ts';
import { isWrite } from '../lib/http.ts';
import { ClientError } from './ClientError.ts';
import { MAX_HELD_BYTES, readUpTo, Upload } from './Upload.ts';

type Body = Uint8Array | Upload | undefined;

/** A web stream, or in Node anything else that `fetch` reads piece by piece. */
function isStream(body: unknown): boolean {
  return body instanceof ReadableStream || Symbol.asyncIterator in Object(body);
}

function fromBytes(bytes: Uint8Array<ArrayBuffer>): Body {
  if (bytes.length > MAX_WHOLE_BODY_BYTES) return new Upload(new Blob([bytes]));
  return bytes.length > 0 ? bytes : undefined;
}

/** A form or a `Request` does not tell its size, so enough of it is read to see whether it is large. */
async function fromUnknownSize(body: ReadableStream<Uint8Array>): Promise<Body> {
  const reader = body.getReader();
  const { pieces, isAll } = await readUpTo(reader, MAX_HELD_BYTES);
  if (isAll) return fromBytes(join(pieces));
  return new Upload(
    new ReadableStream({
      async pull(to) {
        const piece = pieces.shift() ?? (await reader.read()).value;
        if (piece) to.enqueue(piece);
        else to.close();
      },
      cancel: (reason) => reader.cancel(reason),
    }),
  );
}

function declaredSize({ headers }: Request): number | undefined {
  const text = headers.get('content-length') ?? '';
  return /^\d{1,15}$/.test(text) ? Number(text) : undefined;
}

/** Text is kept out of the `Request`, where passing it through a stream would cost more than sealing it. */
export function requestFor(input: Request | URL, init: RequestInit | undefined): Request {
  const isText = input instanceof URL && typeof init?.body === 'string';
  // A GET with a body is left for `Request` to refuse.
  if (!isText || !isWrite(init.method?.toUpperCase() ?? 'GET')) return new Request(input, init);
  const request = new Request(input, { ...init, body: null });
  if (!request.headers.has('content-type'))
    request.headers.set('content-type', 'text/plain;charset=UTF-8');
  return request;
}

async function bodyOf(request: Request, given: unknown): Promise<Body> {
  if (request.body === null && typeof given !== 'string') return undefined;
  // A read may be sent twice, which a stream cannot be.
  if (!isWrite(request.method.toUpperCase())) {
    const bytes = new Uint8Array(await request.arrayBuffer());
    return bytes.length > 0 ? bytes : undefined;
  }
  if (typeof given === 'string') return fromBytes(utf8(given));
  if (given instanceof Blob && given.size > MAX_WHOLE_BODY_BYTES) return new Upload(given);
  // Firefox has no `request.body`.
  if (request.body) {
    if (isStream(given)) return new Upload(request.body, declaredSize(request));
    if (given === undefined || given instanceof FormData) return fromUnknownSize(request.body);
  }
  return fromBytes(new Uint8Array(await request.arrayBuffer()));
}

/** Node's `fetch` can send a large stream only if it is told to fail on a redirect. */
function explainRedirect(error: unknown): unknown {
  const { cause } = Object(error) as { cause?: { message?: unknown } };
  if (cause?.message !== 'unexpected redirect') return error;
  const message =
    "The outcome is unknown: the answer was a redirect, which Node's fetch cannot give after a streamed upload";
  return new ClientError('OutcomeUnknown', message, { cause: error });
}

/** Calls `send` with the body. `given` is the `body` option of `request`, if it had one. */
export async function withBody(
  request: Request,
  given: unknown,
  signal: AbortSignal | null | undefined,
  send: (body: Body) => Promise<Response>,
): Promise<Response> {
  const body = await bodyOf(request, given);
  if (!(body instanceof Upload)) return send(body);

  const stop = (): void => body.stop(signal?.reason);
  signal?.addEventListener('abort', stop);
  try {
    signal?.throwIfAborted();
    return await send(body);
  } catch (error) {
    body.stop(error);
    throw explainRedirect(error);
  } finally {
    signal?.removeEventListener('abort', stop);
  }
}
