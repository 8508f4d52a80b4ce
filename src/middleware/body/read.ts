import type { IncomingMessage } from 'node:http';
import { StatusCodes } from 'http-status-codes';
import { statusError, type ApiError } from '../../abstractions/errors.ts';

/** The `Content-Length`, or `undefined` if the request has none. */
export function declaredLength({ headers }: IncomingMessage): number | undefined {
  const length = Number(headers['content-length']);
  return Number.isNaN(length) ? undefined : length;
}

export function hasBody(req: IncomingMessage): boolean {
  return req.headers['transfer-encoding'] !== undefined || (declaredLength(req) ?? 0) > 0;
}

/** Whether other middleware has read the body, or is reading it. */
export function wasRead({ readableEnded, readableFlowing }: IncomingMessage): boolean {
  return readableEnded || readableFlowing === true;
}

export function cutOff(): ApiError {
  return statusError(StatusCodes.BAD_REQUEST, 'The body was cut off');
}

export function tooLarge(limit: number): ApiError {
  return statusError(StatusCodes.REQUEST_TOO_LONG, `The body is larger than ${limit} bytes`);
}

/**
 * Reads exactly the bytes that are buffered. That never ends the stream, so decrypted bytes can
 * still be put back into it.
 */
export function takeBuffered(req: IncomingMessage): Buffer {
  return req.readableLength > 0 ? (req.read(req.readableLength) as Buffer) : Buffer.alloc(0);
}

/**
 * Gives the bytes of the body, and then lets the request end. Node would keep a request that has
 * not ended in memory for as long as its connection stays open.
 */
export function readBody(req: IncomingMessage, limit: number): Buffer | Promise<Buffer> {
  const body = takeBody(req, limit, limit);
  if (body instanceof Promise) return body.finally(() => req.resume());
  req.resume();
  return body;
}

/**
 * Takes the body and leaves the request open, for a caller that refills it and sees to its end.
 * `wireLimit` allows for an encoding around `limit` bytes of content.
 */
export function takeBody(
  req: IncomingMessage,
  limit: number,
  wireLimit: number,
): Buffer | Promise<Buffer> {
  // An adapter such as serverless-http calls its request complete, but gives the body only when asked.
  if (req.complete && req.readableLength === 0) req.read(0);
  const declared = declaredLength(req);
  if (Math.max(declared ?? 0, req.readableLength) > wireLimit) throw tooLarge(limit);
  // A small body usually arrives with its headers.
  if (req.complete || req.readableLength === declared) return takeBuffered(req);

  return new Promise((resolve, reject) => {
    // One growing buffer: a list of chunks would cost far more than the limit for 1-byte chunks.
    let body = Buffer.alloc(0);
    let length = 0;
    const stop = (): void => void req.off('readable', collect).off('close', abort);
    const abort = (): void => {
      stop();
      reject(cutOff());
    };
    const collect = (): void => {
      const chunk = takeBuffered(req);
      const needed = length + chunk.length;
      if (needed > wireLimit) {
        stop();
        // The caller discards the rest: closing could reset the connection before the 413 is read.
        reject(tooLarge(limit));
        return;
      }
      if (needed > body.length)
        body = Buffer.concat([body], Math.min(needed * 2, declared ?? wireLimit));
      length += chunk.copy(body, length);
      if (!req.complete) return;
      stop();
      resolve(body.subarray(0, length));
    };
    if (req.destroyed) abort();
    else req.on('readable', collect).on('close', abort);
  });
}
