// The request that the app sees, from a head and the outer request: wiki/protocol.md, "What the app sees".
import { statusError, type ApiError } from '../../abstractions/errors.ts';
import { MAX_HEADERS, PLAIN_TARGET, REQUEST_ID } from '../../lib/http.ts';
import {
  BROWSER_HEADER,
  canonical,
  endToEnd,
  isHeaderList,
  OVERRIDE_HEADER,
  PROXY_HEADER,
  SUBPROTOCOL_HEADER,
  TUNNEL_PATH,
  type HeaderList,
  type RequestHead,
  type Unchecked,
} from '../heads.ts';
import { hasNoDotSegment, pathOf } from './paths.ts';
import { tunnelRefusal } from './refusals.ts';

/** What is known of the request that carried a call. A proxy may have written any of it. */
export interface OuterRequest {
  headers: HeaderList;
  /** The path that the tunnel is mounted at. Empty at the root. */
  mount: string;
  /** Its `Host`, and its `X-Forwarded-Host` if that is trusted. */
  hosts: readonly (string | undefined)[];
  /** The address that the service listens on. */
  ownHost: string;
  isWebSocket: boolean;
}

export interface InnerRequest {
  method: string;
  /** With the mount path. */
  target: string;
  /** With `host`, and without those that frame the body. */
  headers: HeaderList;
  contentLength: number | undefined;
}

export interface Reach {
  /** Whether the tunnel reaches a path below its mount path. */
  reaches: (path: string, isWebSocket: boolean) => boolean;
  /** More names that count only from outside. */
  outerHeaders: readonly string[];
}

const HEAD_ELSE_OUTSIDE = new Set([
  ...['user-agent', 'accept-language', 'referer'],
  ...[REQUEST_ID, 'traceparent', 'tracestate', 'baggage'],
]);
/** The outer request has these for its own sake, so a name in both places is no conflict. */
const HEAD_ONLY = new Set([
  ...['accept', 'accept-encoding', 'authorization', 'cache-control', 'content-length'],
  ...['content-type', 'cookie', 'pragma', 'priority', SUBPROTOCOL_HEADER],
]);
const METHOD = /^[A-Z][A-Z_-]{0,31}$/;
const HOST = /^[\w.~:[\]-]+$/;

const invalid = (detail: string): ApiError => tunnelRefusal('InvalidSealedRequest', detail);

function checkTarget(target: unknown, outer: OuterRequest, { reaches }: Reach): string {
  if (typeof target !== 'string' || !PLAIN_TARGET.test(target) || /^.[/\\]/.test(target))
    throw invalid('target must be percent-encoded, begin with one /, and have no #');
  const path = pathOf(target);
  const isTunnel = `${path}/`.toLowerCase().startsWith(`${TUNNEL_PATH}/`);
  if (isTunnel || !hasNoDotSegment(path) || !reaches(path, outer.isWebSocket))
    throw statusError(404, 'No route that the tunnel reaches has this path');
  return outer.mount + target;
}

/** A proxy cannot choose the host, and a caller cannot pass one that the proxy did not accept. */
function agreedHost(host: unknown, { hosts, ownHost }: OuterRequest): string {
  if (typeof host !== 'string' || !HOST.test(host)) throw invalid('host must name one host');
  return hosts.some((outer) => outer?.toLowerCase() === host.toLowerCase()) ? host : ownHost;
}

function withHost([name, value]: HeaderList[number], host: string): HeaderList[number] {
  if (/^x-forwarded-(host|server)$/.test(canonical(name))) return [name, host];
  if (name !== 'forwarded') return [name, value];
  return [name, value.replace(/\bhost=(?:"[^"]*"?|[^;,]*)/gi, `host="${host}"`)];
}

function mergeHeaders(
  sealed: HeaderList,
  host: string,
  outer: OuterRequest,
  reach: Reach,
): HeaderList {
  const isOutsideOnly = (name: string): boolean =>
    PROXY_HEADER.test(name) ||
    (BROWSER_HEADER.test(name) && !name.startsWith('sec-websocket-')) ||
    reach.outerHeaders.includes(name);
  const isCarried = (name: string): boolean =>
    name !== 'host' &&
    !isOutsideOnly(name) &&
    !OVERRIDE_HEADER.test(name) &&
    (!BROWSER_HEADER.test(name) || (name === SUBPROTOCOL_HEADER && outer.isWebSocket));

  const headers = endToEnd(sealed).filter(([name]) => isCarried(canonical(name)));
  const inHead = new Set(headers.map(([name]) => canonical(name)));
  const trusted: HeaderList = [];
  for (const header of outer.headers) {
    const name = canonical(header[0]);
    if (isOutsideOnly(name)) {
      if (!OVERRIDE_HEADER.test(name)) trusted.push(withHost(header, host));
    } else if (HEAD_ELSE_OUTSIDE.has(name)) {
      if (!inHead.has(name)) headers.push(header);
    } else if (inHead.has(name) && !HEAD_ONLY.has(name)) {
      throw invalid(
        `the header ${name.slice(0, 64)} is both inside the seal and outside. If a gateway sets it, name it in outerHeaders`,
      );
    }
  }
  // First, so that a server which keeps only so many headers cannot be made to drop them.
  return [...trusted, ...headers];
}

/** Throws the refusal if the head breaks a rule. Node's parser applies the rest when it reads the result. */
export function innerRequest(
  head: Unchecked<RequestHead>,
  outer: OuterRequest,
  reach: Reach,
): InnerRequest {
  const { method, headers: sealed = [], upgrade } = head;
  if (typeof method !== 'string' || !METHOD.test(method) || method === 'CONNECT')
    throw invalid('method must be a method of HTTP other than CONNECT, in upper case');
  if (outer.isWebSocket ? upgrade !== 'websocket' || method !== 'GET' : upgrade !== undefined)
    throw invalid('upgrade goes with GET on a WebSocket, and nowhere else');
  if (!isHeaderList(sealed))
    throw invalid('headers must be pairs of a name in lower case and a value in Latin-1');
  if (sealed.length + outer.headers.length > MAX_HEADERS)
    throw statusError(431, 'There are too many headers');
  const target = checkTarget(head.target, outer, reach);
  const host = agreedHost(head.host, outer);

  const headers = mergeHeaders(sealed, host, outer, reach);
  const lengths = headers.filter(([name]) => name === 'content-length').map(([, value]) => value);
  if (lengths.length > 1 || !lengths.every((length) => /^\d{1,15}$/.test(length)))
    throw invalid('content-length must be one whole number');
  return {
    method,
    target,
    headers: [['host', host], ...headers.filter(([name]) => name !== 'content-length')],
    contentLength: lengths.map(Number)[0],
  };
}
