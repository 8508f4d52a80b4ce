import type { IncomingMessage } from 'node:http';
import { StatusCodes } from 'http-status-codes';
import type { ApiError } from '../../abstractions/ApiError.ts';
import { statusError } from '../../abstractions/errors.ts';

export function hasBody({ headers }: IncomingMessage): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length']) > 0;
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

/** Asking for exactly what is there never ends the stream, so that it can still be refilled. */
export function takeBuffered(req: IncomingMessage): Buffer {
  return req.readableLength > 0 ? (req.read(req.readableLength) as Buffer) : Buffer.alloc(0);
}

/**
 * The bytes of the body. The request is then let run to its end, because Node keeps one that has
 * not ended, with all that hangs on it, for as long as its connection stays open.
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
