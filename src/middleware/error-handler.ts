import type { ErrorRequestHandler, Response } from 'express';
import { StatusCodes } from 'http-status-codes';
import { ApiError, statusError } from '../abstractions/errors.ts';
import type { ErrorFormat } from '../abstractions/ErrorFormat.ts';
import type { Log } from '../abstractions/Log.ts';
import { isFromThisMachine } from '../lib/auth/loopback.ts';
import { sealOf } from './encryption/ResponseSeal.ts';
import { locals } from './locals.ts';
import { prepareError } from './prepare-error.ts';

/** Errors that the client caused, as Express and its packages report them. Their messages quote input. */
function clientError(error: unknown): ApiError | undefined {
  const { status, expose } = Object(error) as { status?: unknown; expose?: unknown };
  if (error instanceof URIError && status === StatusCodes.BAD_REQUEST) {
    return statusError(StatusCodes.BAD_REQUEST, 'The path is not percent-encoded UTF-8');
  }
  // Only errors from http-errors count, and those have `expose`. An HTTP client's error has a
  // `status` too, but that is another server's.
  return expose !== undefined && typeof status === 'number' && status >= 400 && status < 500
    ? statusError(status)
    : undefined;
}

/** Half an answer must not pass for a whole one. */
function breakOff(res: Response, error: ApiError): void {
  const state = locals(res);
  state.endedBy = 'error';
  if (state.endWithError) state.endWithError(error);
  else res.destroy();
}

export function errorHandler(
  logger: Log,
  format: ErrorFormat,
  showStack: boolean,
): ErrorRequestHandler {
  // eslint-disable-next-line @typescript-eslint/no-unused-vars -- Express counts the parameters.
  return function handleError(error: unknown, req, res, _next) {
    const expected = error instanceof ApiError ? error : clientError(error);
    const answer = expected ?? statusError(StatusCodes.INTERNAL_SERVER_ERROR);
    if (answer.status >= 500) logger.error('Request failed', { error });

    if (res.headersSent) {
      if (!res.writableEnded && !res.destroyed) breakOff(res, answer);
      return;
    }
    sealOf(res)?.removeIfErrorsArePlain();
    const stack =
      showStack && isFromThisMachine(req) && !expected && error instanceof Error
        ? error.stack
        : undefined;
    res.end(prepareError(res, answer, format, stack));
  };
}
