import type { RequestHandler } from 'express';
import { StatusCodes } from 'http-status-codes';
import { statusError } from '../abstractions/errors.ts';

/** Two refusals that Node would otherwise send itself, with no body, id or log line. */
export function wellFormed(): RequestHandler {
  return function refuseMalformed({ headers: { host, expect }, httpVersion }, _res, next) {
    if (host === undefined && httpVersion === '1.1')
      throw statusError(StatusCodes.BAD_REQUEST, 'The Host header is missing');
    if (expect !== undefined && expect.toLowerCase() !== '100-continue')
      throw statusError(StatusCodes.EXPECTATION_FAILED, 'Expect can only be 100-continue');
    next();
  };
}
