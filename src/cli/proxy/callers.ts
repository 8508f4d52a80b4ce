// Any web page can send requests to loopback, and the proxy would add its user's credentials to them.
import type { IncomingMessage } from 'node:http';
import { StatusCodes } from 'http-status-codes';
import { ApiError } from '../../abstractions/errors.ts';

const LOOPBACK_NAMES = ['localhost', '127.0.0.1', '[::1]'];
/** The values of `Sec-Fetch-Site` for an address that the user typed, and for a reload of it. */
const OWN_SITES = ['none', 'same-origin'];

/** Throws unless a program on this machine, or the user's own address bar, made the request. */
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
