import { IncomingMessage, ServerResponse, type ServerOptions } from 'node:http';
import type { Express } from 'express';
import { upgradeOnlyToWebSockets } from './plain-requests.ts';

/**
 * The classes of which a server makes the requests and responses of `app`.
 *
 * Express sets the prototype of every request and response, which defeats V8's inline caches. These
 * classes have that prototype from the start, so the call changes nothing, and the service is three
 * times as fast.
 */
export function messageClasses(app: Express): ServerOptions {
  class Request extends IncomingMessage {}
  class Response extends ServerResponse {}

  app.request = Object.setPrototypeOf(Request.prototype, app.request) as Express['request'];
  app.response = Object.setPrototypeOf(Response.prototype, app.response) as Express['response'];
  return {
    IncomingMessage: upgradeOnlyToWebSockets(Request),
    ServerResponse: Response,
  } as ServerOptions;
}
