// What the options of a `Request` mean for the request inside the seal, and for the one outside.
import { unsupported } from './failures.ts';
import type { PlainRequest } from './request.ts';

/** These describe the inner request, and so must not reach the outer one. */
const INNER_OPTIONS = /^(body|cache|duplex|integrity|mode|referrer|referrerPolicy)$/;

/** As much of a given referrer as its policy allows (Referrer Policy, 8.3). */
function refererFor({ url, asked }: PlainRequest): string | undefined {
  if (!/^https?:/.test(asked.referrer)) return undefined;
  const { origin, pathname, search, protocol } = new URL(asked.referrer);
  const policy = asked.referrerPolicy || 'strict-origin-when-cross-origin';
  const isDowngrade = protocol === 'https:' && url.protocol === 'http:';
  const isSameOrigin = origin === url.origin;
  if (policy === 'no-referrer' || (policy === 'same-origin' && !isSameOrigin)) return undefined;
  if (isDowngrade && /^strict|downgrade$/.test(policy)) return undefined;
  const isCut = policy.endsWith('cross-origin') ? !isSameOrigin : /^(strict-)?origin$/.test(policy);
  return origin + (isCut ? '/' : pathname + search);
}

/** The caller's headers, and those that `fetch` would have added: the outer request's do not count. */
export function innerHeaders(request: PlainRequest): Headers {
  const { method, body, asked } = request;
  if (asked.integrity)
    throw unsupported('The tunnel cannot check integrity: leave it out, and hash the answer');
  if (asked.cache === 'only-if-cached')
    throw unsupported('Sealed answers are never cached, so only-if-cached finds none');

  const headers = new Headers(request.headers);
  const add = (name: string, value: string | undefined): void => {
    if (value !== undefined && !headers.has(name)) headers.set(name, value);
  };
  const { cache } = asked;
  add('accept', '*/*');
  add('referer', refererFor(request));
  if (cache === 'no-cache') add('cache-control', 'max-age=0');
  if (cache === 'no-store' || cache === 'reload')
    for (const name of ['cache-control', 'pragma']) add(name, 'no-cache');

  if (body instanceof ReadableStream) return headers;
  const length = body instanceof Blob ? body.size : (body?.length ?? 0);
  if (body || /^(POST|PUT|PATCH)$/.test(method)) headers.set('content-length', String(length));
  else headers.delete('content-length');
  return headers;
}

export function outerOptions({ asked, passedOn }: PlainRequest): RequestInit {
  const options = Object.entries(passedOn).filter(([name]) => !INNER_OPTIONS.test(name));
  if (asked.mode === 'same-origin') options.push(['mode', asked.mode]);
  if (asked.referrerPolicy === 'no-referrer' || asked.referrer === '')
    options.push(['referrerPolicy', 'no-referrer']);
  return Object.fromEntries(options);
}
