import type { IncomingMessage } from 'node:http';
import { StatusCodes } from 'http-status-codes';
import type { ApiError } from '../../abstractions/ApiError.ts';
import { statusError } from '../../abstractions/errors.ts';

export function hasBody({ headers }: IncomingMessage): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
}

export function tooLarge(limit: number): ApiError {
  return statusError(StatusCodes.REQUEST_TOO_LONG, `The body is larger than ${limit} bytes`);
}

/** Asking for exactly what is there never ends the stream, so `replaceBody` can still refill it. */
function takeBuffered(req: IncomingMessage): Buffer {
  return req.readableLength > 0 ? (req.read(req.readableLength) as Buffer) : Buffer.alloc(0);
}

/** The bytes of the body. `wireLimit` allows for an encoding around `limit` bytes of content. */
export function readBody(
  req: IncomingMessage,
  limit: number,
  wireLimit = limit,
): Buffer | Promise<Buffer> {
  const declared = Number(req.headers['content-length']);
  if (Math.max(declared || 0, req.readableLength) > wireLimit) throw tooLarge(limit);
  // A small body usually arrives with its headers.
  if (req.complete || req.readableLength === declared) return takeBuffered(req);

  return new Promise((resolve, reject) => {
    // One growing buffer: a list of chunks would cost far more than the limit for 1-byte chunks.
    let body = Buffer.alloc(0);
    let length = 0;
    const stop = (): void => void req.off('readable', collect).off('close', abort);
    const abort = (): void => {
      stop();
      reject(statusError(StatusCodes.BAD_REQUEST, 'The body was cut off'));
    };
    const collect = (): void => {
      const chunk = takeBuffered(req);
      const needed = length + chunk.length;
      if (needed > wireLimit) {
        stop();
        // The rest is discarded: closing instead could reset the connection before the 413 is read.
        req.resume();
        reject(tooLarge(limit));
        return;
      }
      if (needed > body.length)
        body = Buffer.concat([body], Math.min(needed * 2, declared || wireLimit));
      length += chunk.copy(body, length);
      if (!req.complete) return;
      stop();
      resolve(body.subarray(0, length));
    };
    if (req.destroyed) abort();
    else req.on('readable', collect).on('close', abort);
  });
}

/** After `readBody`: makes `body` what any later reader of the request finds. */
export function replaceBody(
  req: IncomingMessage,
  body: Buffer,
  contentType: string | undefined,
): void {
  const { headers } = req;
  if (headers['transfer-encoding']) delete headers['transfer-encoding'];
  if (contentType === undefined) delete headers['content-type'];
  else headers['content-type'] = contentType;
  headers['content-length'] = String(body.length);
  req.unshift(body);
}
