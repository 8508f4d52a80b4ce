// Which callers and which headers pass the proxy.
import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import { StatusCodes } from 'http-status-codes';
import { ApiError } from '../../abstractions/errors.ts';
import { decompressorsFor } from '../../client/response.ts';
import { endToEnd, type HeaderList } from '../../tunnel/heads.ts';

const LOOPBACK_NAMES = ['localhost', '127.0.0.1', '[::1]'];
/** The values of `Sec-Fetch-Site` for an address that the user typed, and for a reload of it. */
const OWN_SITES = ['none', 'same-origin'];

/**
 * Throws unless a program on this machine, or the user's own address bar, made the request. Any web
 * page can send requests to loopback, and the proxy would add its user's credentials to them.
 */
export function checkCaller({ headersDistinct, socket }: IncomingMessage): void {
  const { host = [], origin = [], 'sec-fetch-site': site = [] } = headersDistinct;
  const withPort = LOOPBACK_NAMES.map((name) => `${name}:${String(socket.localPort)}`);

  // A page can point its own name at 127.0.0.1. Its requests then carry that name.
  const ownHosts = [...withPort, ...LOOPBACK_NAMES];
  if (host.length !== 1 || !host.every((name) => ownHosts.includes(name.toLowerCase()))) {
    const message = `The Host header must be one of ${withPort.join(', ')}`;
    throw new ApiError(StatusCodes.FORBIDDEN, 'ForeignHost', message);
  }

  // An image, a script or a link sends no Origin, but does send Sec-Fetch-Site.
  const ownOrigins = withPort.map((name) => `http://${name}`);
  const isOwn =
    origin.every((each) => ownOrigins.includes(each)) &&
    site.every((each) => OWN_SITES.includes(each));
  if (!isOwn) {
    const message = 'Web pages may not use this proxy: give the page sealwire-client';
    throw new ApiError(StatusCodes.FORBIDDEN, 'ForeignOrigin', message);
  }
}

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
