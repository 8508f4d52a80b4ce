// Redirects inside the tunnel, as the Fetch standard follows them.
import { isWrite } from '../lib/http.ts';
import { valueOf } from '../tunnel/heads.ts';
import type { Answer } from './exchange.ts';
import { outcomeUnknown } from './failures.ts';
import { isBelow, type PlainRequest } from './request.ts';
import { discard, toResponse } from './response.ts';

const MAX_REDIRECTS = 20;
const REDIRECTS = [301, 302, 303, 307, 308];
const BODY_HEADERS = ['encoding', 'language', 'length', 'location', 'type'].map(
  (name) => `content-${name}`,
);

/** Where an answer leads, unless it is the caller's. */
function destination({ head }: Answer, { url, asked }: PlainRequest): URL | undefined {
  if (!REDIRECTS.includes(head.status) || asked.redirect === 'manual') return undefined;
  if (asked.redirect === 'error')
    throw new TypeError("The answer is a redirect, and the request has redirect: 'error'");
  // A header's characters are its bytes.
  const location = valueOf(head.headers, 'location')?.replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  return location === undefined ? undefined : new URL(location, url);
}

function redirected(request: PlainRequest, status: number, url: URL): PlainRequest {
  const { method, body } = request;
  if (status !== 303 && body instanceof ReadableStream)
    throw new TypeError('A body that is a stream cannot follow a redirect');
  const becomesGet =
    status === 303 ? method !== 'GET' && method !== 'HEAD' : status < 303 && method === 'POST';
  if (!becomesGet) return { ...request, url };
  const headers = new Headers(request.headers);
  for (const name of BODY_HEADERS) headers.delete(name);
  return { ...request, url, method: 'GET', headers, body: undefined };
}

/** Follows redirects within `root`. One that leaves it goes to the caller, so no credential follows it. */
export async function followRedirects(
  root: string,
  first: PlainRequest,
  send: (request: PlainRequest) => Promise<Answer>,
): Promise<Response> {
  let [request, answer] = [first, await send(first)];
  for (let count = 0; ; count++) {
    try {
      const url = destination(answer, request);
      if (!url || !isBelow(root, url)) return toResponse(answer, request, count > 0);
      if (count === MAX_REDIRECTS) throw new TypeError('There are too many redirects');
      request = redirected(request, answer.head.status, url);
    } catch (error) {
      discard(answer);
      throw error;
    }
    discard(answer);
    answer = await send(request).catch((error: unknown) => {
      // The write has reached its handler, so this must not look like a call that was never sent.
      throw isWrite(first.method) ? outcomeUnknown(error) : error;
    });
  }
}
