// What a server in front of an app makes of the requests that are not sealed.
import type { IncomingMessage } from 'node:http';
import { pathOf, underPrefixes } from '../tunnel/service/paths.ts';

const HOST = /^[\w.~:[\]-]*$/;
const ASKS_TO_UPGRADE = Symbol('asksToUpgrade');

type Parsed = IncomingMessage & { [ASKS_TO_UPGRADE]?: boolean };

/** Whether a request lies under `plainPaths`, also for an app that joins `Host` and target into a URL. */
export function underPlainPaths(prefixes: readonly string[]): (req: IncomingMessage) => boolean {
  const isUnder = underPrefixes(prefixes);
  return ({ url = '', headers: { host = '' } }) =>
    HOST.test(host) && !url.includes('#') && isUnder(pathOf(url));
}

/**
 * Makes any other upgrade an ordinary request, such as the `h2c` that Java's client asks for by
 * default. `Request` is a server's own subclass. Node 20 lacks `shouldUpgradeCallback`.
 */
export function upgradeOnlyToWebSockets<Class extends typeof IncomingMessage>(
  Request: Class,
): Class {
  Object.defineProperty(Request.prototype, 'upgrade', {
    set(this: Parsed, asks: boolean) {
      this[ASKS_TO_UPGRADE] = asks;
    },
    get(this: Parsed) {
      if (!this[ASKS_TO_UPGRADE] || this.method === 'CONNECT') return this[ASKS_TO_UPGRADE];
      return this.method === 'GET' && this.headers.upgrade?.toLowerCase() === 'websocket';
    },
  });
  return Request;
}
