// Which headers pass the proxy, in each direction.
import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';

/** These describe one connection, and end with it (RFC 9110, 7.6.1). */
const HOP_BY_HOP = [
  'connection',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
];
/** `fetch` sets these by itself, and Node has already answered `Expect`. */
const NOT_FORWARDED = ['host', 'accept-encoding', 'expect'];

function dropHopByHop(headers: Headers): void {
  const listed = (headers.get('connection') ?? '').split(',').map((name) => name.trim());
  const dropped = [...HOP_BY_HOP, ...listed.map((name) => name.toLowerCase())];
  for (const name of [...headers.keys()]) if (dropped.includes(name)) headers.delete(name);
}

/** The caller's headers, and those of `defaults` that the caller did not send. */
export function requestHeaders(req: IncomingMessage, defaults: Headers): Headers {
  const headers = new Headers();
  for (const [name, values = []] of Object.entries(req.headersDistinct))
    for (const value of values) headers.append(name, value);
  dropHopByHop(headers);
  for (const [name, value] of defaults) if (!headers.has(name)) headers.set(name, value);
  for (const name of NOT_FORWARDED) headers.delete(name);
  return headers;
}

/** A caller who follows a redirect must come back to the proxy, or it would call in plaintext. */
function throughProxy(location: string, requested: string, root: string): string {
  if (!URL.canParse(location, requested)) return location;
  const { href, origin, pathname } = new URL(location, requested);
  if (!`${origin}${pathname}/`.startsWith(`${root}/`)) return href;
  const rest = href.slice(href.indexOf(pathname, origin.length) + root.length - origin.length);
  // Two slashes would begin the name of another host.
  if (rest.startsWith('//')) return `/.${rest}`;
  return rest.startsWith('/') ? rest : `/${rest}`;
}

export function answerHeaders(
  answer: Response,
  requested: string,
  root: string,
): OutgoingHttpHeaders {
  const headers = new Headers(answer.headers);
  dropHopByHop(headers);
  // `fetch` has inflated the body.
  if (headers.has('content-encoding'))
    for (const name of ['content-encoding', 'content-length']) headers.delete(name);
  const location = headers.get('location');
  if (location !== null) headers.set('location', throughProxy(location, requested, root));
  // A page that came through the proxy would have the proxy's origin, and its scripts could use it.
  headers.append('content-security-policy', 'sandbox');
  return { ...Object.fromEntries(headers), 'set-cookie': headers.getSetCookie() };
}
