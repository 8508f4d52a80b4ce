import type { ServerResponse } from 'node:http';
import type { RequestHandler } from 'express';
import { StatusCodes } from 'http-status-codes';
import { ApiError } from '../abstractions/ApiError.ts';
import type { ErrorFormat } from '../abstractions/ErrorFormat.ts';
import { prepareError } from './prepare-error.ts';

/** Made once, because a new error's stack would cost more than the rest of the refusal. */
const OVERLOADED = new ApiError(
  StatusCodes.SERVICE_UNAVAILABLE,
  'Overloaded',
  'The service has too much to do, and did not begin this request: wait for Retry-After',
  { headers: { 'Retry-After': '1' } },
);

const toShed = new WeakSet<ServerResponse>();

/** Marks a request that has not started yet, so that `refuseShed` answers it. */
export function shed(res: ServerResponse): void {
  toShed.add(res);
}

export const overloadOf = (res: ServerResponse): ApiError | undefined =>
  toShed.has(res) ? OVERLOADED : undefined;

/** Its place is after CORS, so that a page can read the refusal, and before anything is decrypted. */
export function refuseShed(format: ErrorFormat, onRefusal: () => void): RequestHandler {
  return function refuseIfShed(_req, res, next) {
    if (!toShed.has(res)) {
      next();
      return;
    }
    onRefusal();
    res.end(prepareError(res, OVERLOADED, format));
  };
}
