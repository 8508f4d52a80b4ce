import { IncomingMessage, ServerResponse, type IncomingHttpHeaders } from 'node:http';
import { Socket } from 'node:net';

type Middleware = (req: IncomingMessage, res: ServerResponse, next: () => void) => void;

/** Runs, once, a middleware that gives all such requests the same headers; the result repeats them. */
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
