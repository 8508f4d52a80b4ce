import compress from 'compression';
import type { RequestHandler } from 'express';
import { sealOf } from './encryption/ResponseSeal.ts';

/** gzip and brotli, for plaintext alone: the size of a compressed secret tells of its content. */
export function compression(): RequestHandler {
  const compressResponse = compress();
  return function compressUnlessSealed(req, res, next) {
    if (sealOf(res)) next();
    else compressResponse(req, res, next);
  };
}
