// Which headers pass the proxy, in each direction.
import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import { decompressorsFor } from '../../client/response.ts';
import { endToEnd, type HeaderList } from '../../tunnel/heads.ts';

/** The client sets these by itself. */
const NOT_FORWARDED = ['host', 'accept-encoding'];

/** The caller's headers, and those of `defaults` that the caller did not send. */
export function requestHeaders(req: IncomingMessage, defaults: Headers): Headers {
  const sent = Object.entries(req.headersDistinct).flatMap(([name, values = []]) =>
    values.map((value): HeaderList[number] => [name, value]),
  );
  const headers = new Headers(endToEnd(sent));
  // It can only be the proxy's own, which the service would take for a foreign page.
  headers.delete('origin');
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
  const headers = new Headers(endToEnd([...answer.headers]));
  // The client has inflated the body.
  if (decompressorsFor(headers.get('content-encoding')).length > 0)
    for (const name of ['content-encoding', 'content-length']) headers.delete(name);
  const location = headers.get('location');
  if (location !== null) headers.set('location', throughProxy(location, requested, root));
  // A page that came through the proxy would have the proxy's origin, and its scripts could use it.
  headers.append('content-security-policy', 'sandbox');
  return { ...Object.fromEntries(headers), 'set-cookie': headers.getSetCookie() };
}
