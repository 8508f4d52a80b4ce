// A call as its caller meant it, from the arguments of `fetch`.
import { join, utf8 } from '../crypto/bytes.ts';
import { isWrite } from '../lib/http.ts';
import { ClientError } from './ClientError.ts';
import { IS_BROWSER, piecesOf, readUpTo, streamOf } from './wire.ts';

/** A larger body is sealed as it is sent, so that a refusal can stop it. */
const MAX_WHOLE_BYTES = 1024 ** 2;
/** How much of a body of unknown size is read ahead. One that ends by then can be sent again. */
const MAX_READ_AHEAD_BYTES = 16 * 1024 ** 2;

/** Only a stream cannot be sent twice. */
export type Body = Uint8Array | Blob | ReadableStream<Uint8Array> | undefined;

export interface PlainRequest {
  url: URL;
  method: string;
  headers: Headers;
  body: Body;
  signal: AbortSignal | undefined;
  /** All that the caller asked for, as the runtime has read it. */
  asked: Pick<
    Request,
    'cache' | 'credentials' | 'integrity' | 'mode' | 'redirect' | 'referrer' | 'referrerPolicy'
  >;
  /** The options that go to `fetch` as they are, such as Node's `dispatcher`. */
  passedOn: RequestInit;
}

export function isBelow(root: string, { origin, pathname }: URL): boolean {
  return `${origin}${pathname}/`.startsWith(`${root}/`);
}

/** Resolves `target` against `root`, and refuses a URL that lies outside it. */
export function urlBelow(root: string, target: string): URL {
  // One leading slash stands for `root`, and not for the origin. Two name another host.
  const url = new URL(target.replace(/^\/(?![/\\])/, './'), `${root}/`);
  if (!isBelow(root, url))
    throw new ClientError('OutsideBaseUrl', `This client sends only to ${root}`);
  return url;
}

function fromBytes(bytes: Uint8Array<ArrayBuffer>): Body {
  return bytes.length > MAX_WHOLE_BYTES ? new Blob([bytes]) : bytes;
}

/** A form or a `Request` does not tell its size, so enough of it is read to see whether it is large. */
async function fromUnknownSize(request: Request, signal: AbortSignal | undefined): Promise<Body> {
  const { read, cancel } = piecesOf(request);
  const stop = (): void => cancel(signal?.reason);
  signal?.addEventListener('abort', stop);
  const { pieces, isAll } = await readUpTo(read, MAX_READ_AHEAD_BYTES).finally(() =>
    signal?.removeEventListener('abort', stop),
  );
  signal?.throwIfAborted();
  return isAll
    ? fromBytes(join(pieces))
    : streamOf({ read: async () => pieces.shift() ?? read(), cancel });
}

async function bodyOf(
  request: Request,
  given: unknown,
  signal: AbortSignal | undefined,
): Promise<Body> {
  // Firefox has no `request.body`.
  if (request.body === null || request.method === 'GET' || request.method === 'HEAD')
    return undefined;
  if (given instanceof Blob && given.size > MAX_WHOLE_BYTES) return given;
  if (IS_BROWSER) {
    // A browser moves a large Blob to its disk.
    const blob = await (given instanceof ReadableStream ? new Response(given) : request).blob();
    return blob.size > MAX_WHOLE_BYTES ? blob : new Uint8Array(await blob.arrayBuffer());
  }
  if (given instanceof ReadableStream || Symbol.asyncIterator in Object(given)) return request.body;
  if (given === undefined || given instanceof FormData) return fromUnknownSize(request, signal);
  return fromBytes(new Uint8Array(await request.arrayBuffer()));
}

export async function plainRequest(
  root: string,
  input: string | URL | Request,
  init?: RequestInit,
): Promise<PlainRequest> {
  // By its shape, since some servers replace the global `Request`.
  const given = typeof input === 'object' && 'url' in input ? input : undefined;
  const url = urlBelow(root, given?.url ?? (input as string | URL).toString());
  const signal = (init?.signal === undefined ? given?.signal : init.signal) ?? undefined;
  signal?.throwIfAborted();

  // Text is kept out of the `Request`, where passing it through a stream would cost more than sealing it.
  const text =
    !given && isWrite(init?.method?.toUpperCase() ?? 'GET') && typeof init?.body === 'string'
      ? init.body
      : undefined;
  // A copy of a service worker's request would lose its `Range`.
  const request =
    given && !init
      ? given
      : new Request(given ?? url, text === undefined ? init : { ...init, body: null });
  if (request.bodyUsed) throw new TypeError('The body of this request has been used');
  const headers = new Headers(request.headers);
  if (text !== undefined && !headers.has('content-type'))
    headers.set('content-type', 'text/plain;charset=UTF-8');

  const body =
    text === undefined ? await bodyOf(request, init?.body, signal) : fromBytes(utf8(text));
  const { credentials, keepalive } = request;
  // Not every runtime has these on a `Request`, or takes them back.
  const ofRequest = IS_BROWSER ? { credentials, keepalive } : {};
  const passedOn = { ...init, ...ofRequest, signal };
  return {
    url,
    method: request.method.toUpperCase(),
    headers,
    body,
    signal,
    asked: request,
    passedOn,
  };
}
