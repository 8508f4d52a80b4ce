// The size of compressed data gives hints about its content, so an encrypted answer is compressed
// only if its route asks for that.
import compress from 'compression';
import type { RequestHandler, Response } from 'express';
import { isEventStream } from '../lib/http.ts';
import { sealOf } from './encryption/answers/ResponseSeal.ts';

const MIN_BYTES = 1024;
const compressResponse = compress({
  threshold: MIN_BYTES,
  filter: (req, res) =>
    // Content-Range counts the bytes as they are sent.
    !res.hasHeader('content-range') &&
    // The compressor would hold events back until it had enough of them.
    !isEventStream(res.getHeader('content-type')) &&
    compress.filter(req, res),
});

/** For a handler that writes its own answer. */
export function compression(): RequestHandler {
  return function compressUnlessSealed(req, res, next) {
    if (sealOf(res)) next();
    else compressResponse(req, res, next);
  };
}

/** For a route that declares `compress`. */
export const compressInsideSeal: RequestHandler = (_req, res, next) => {
  sealOf(res)?.compress();
  next();
};

/** Hooking the compressor in is costly, so it is done only for a body that it will compress. */
export function sendCompressed(res: Response, body: string): void {
  const { req } = res;
  if (req.headers['accept-encoding'] && Buffer.byteLength(body) >= MIN_BYTES)
    compressResponse(req, res, () => res.send(body));
  else res.vary('Accept-Encoding').send(body);
}
