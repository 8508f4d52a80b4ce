// Development's conveniences are for the developer's own machine.

/** What a request says of where it comes from. */
export interface Arrival {
  socket: { remoteAddress?: string | undefined };
  headers: Record<string, string | string[] | undefined>;
}

const LOOPBACK = /^(localhost|::1|\[::1\]|(::ffff:)?127(\.\d{1,3}){3})$/i;
/** The address in `for="[::1]:4711"` or `127.0.0.1:4711`. */
const DECORATED = /^"?(?:\[([^\]]*)\]|([\d.]+))(?::\d+)?"?$/;

export const isLoopback = (host: string): boolean => LOOPBACK.test(host);

function forwardedFor({ headers }: Arrival): string[] {
  const listed = [headers['x-forwarded-for'] ?? [], headers['x-real-ip'] ?? []].flat();
  const named = Array.from(
    String(headers.forwarded ?? '').matchAll(/for=([^;,]*)/gi),
    ([, node]) => node,
  );
  return [...listed, ...named]
    .flatMap((list = '') => list.split(','))
    .map((address) => address.trim().replace(DECORATED, '$1$2'));
}

/**
 * Behind nginx or a tunnel every peer is on loopback, so each address that a proxy reports must be
 * too. A caller can add to those headers, but cannot remove what the proxy adds.
 */
export function isFromThisMachine(req: Arrival): boolean {
  return isLoopback(req.socket.remoteAddress ?? '') && forwardedFor(req).every(isLoopback);
}
