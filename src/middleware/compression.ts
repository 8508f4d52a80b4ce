// The size of compressed data gives hints about its content, so an encrypted answer is compressed
// only if its route asks for that.
import compress from 'compression';
import type { Request, RequestHandler, Response } from 'express';
import { isEventStream } from '../lib/http.ts';
import { sealOf } from './encryption/ResponseSeal.ts';
import { locals } from './locals.ts';
import { sealedCallOf } from './sealed-call.ts';

const MIN_BYTES = 1024;
const compressResponse = compress({
  threshold: MIN_BYTES,
  filter: (req, res) =>
    mayCompress(req, res) &&
    // Content-Range counts the bytes as they are sent.
    !res.hasHeader('content-range') &&
    // The compressor would hold events back until it had enough of them.
    !isEventStream(res.getHeader('content-type')) &&
    compress.filter(req, res),
});

function mayCompress(req: Request, res: Response): boolean {
  if (!sealedCallOf(req)) return !sealOf(res);
  // An error may quote the request, and then its size could reveal a secret.
  return locals(res).compressesSealed === true && res.statusCode < 300;
}

/** For a handler that writes its own answer. It may call `res.flush`, which this or classic's seal adds. */
export const compression: RequestHandler = (req, res, next) => {
  if (sealOf(res)) next();
  else compressResponse(req, res, next);
};

/** For a route that declares `compress`. Every client of the tunnel inflates gzip. */
export const compressInsideSeal: RequestHandler = (req, res, next) => {
  if (sealedCallOf(req)) {
    locals(res).compressesSealed = true;
    req.headers['accept-encoding'] = 'gzip';
  }
  next();
};

/** Hooking the compressor in is costly, so it is done only for a body that it will compress. */
export function sendCompressed(res: Response, body: string): void {
  const { req } = res;
  if (
    req.headers['accept-encoding'] &&
    Buffer.byteLength(body) >= MIN_BYTES &&
    mayCompress(req, res)
  )
    compressResponse(req, res, () => res.send(body));
  else res.vary('Accept-Encoding').send(body);
}
