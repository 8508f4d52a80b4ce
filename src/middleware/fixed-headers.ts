import { IncomingMessage, ServerResponse, type IncomingHttpHeaders } from 'node:http';
import { Socket } from 'node:net';

type Middleware = (req: IncomingMessage, res: ServerResponse, next: () => void) => void;

/**
 * For middleware that sets the same headers on every request with these `headers`. It runs the
 * middleware once, and gives a function that sets those response headers, which is faster.
 */
export function fixedHeaders(
  middleware: Middleware,
  headers: IncomingHttpHeaders = {},
): (res: ServerResponse) => void {
  const req = Object.assign(new IncomingMessage(new Socket()), { method: 'GET', headers });
  const sample = new ServerResponse(req);
  middleware(req, sample, () => undefined);
  const fixed = Object.entries(sample.getHeaders()).map(([name, value]) => ({
    name,
    value: String(value),
  }));
  return (res) => {
    for (const { name, value } of fixed) res.setHeader(name, value);
  };
}
