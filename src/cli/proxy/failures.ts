import type { ServerResponse } from 'node:http';
import { StatusCodes } from 'http-status-codes';
import { ApiError } from '../../abstractions/errors.ts';
import { ClientError } from '../../client/ClientError.ts';
import { explainFailure } from '../support/client-flags.ts';

/** The client's failures that are the caller's fault. */
const STATUSES: Partial<Record<ClientError['code'], number>> = {
  OutsideBaseUrl: StatusCodes.BAD_REQUEST,
  UnsupportedPayload: StatusCodes.UNSUPPORTED_MEDIA_TYPE,
};

function statusOf({ code, status }: ClientError): number {
  // The rate limiter answers in plaintext, and callers slow down only if they see its status.
  if (code === 'UnencryptedResponse' && status === StatusCodes.TOO_MANY_REQUESTS) return status;
  return STATUSES[code] ?? StatusCodes.BAD_GATEWAY;
}

/** Anyone may have written an answer that was not encrypted, so its body is never passed on. */
function asApiError(error: unknown, root: string): ApiError {
  if (error instanceof ApiError) return error;
  if (error instanceof ClientError) {
    const wait = error.headers?.get('retry-after');
    const headers = wait ? { 'retry-after': wait } : undefined;
    return new ApiError(statusOf(error), error.code, error.message, { headers });
  }
  const { message } = explainFailure(error, root) as Error;
  return new ApiError(StatusCodes.BAD_GATEWAY, 'NoAnswer', message);
}

/** Answers in the service's own error format, with a header that shows who wrote it. */
export function answerFailure(error: unknown, res: ServerResponse, root: string): void {
  // The caller has left, or has been cut off in the middle of the answer.
  if (res.destroyed || res.headersSent) {
    if (error instanceof ClientError) console.error(`${error.code}: ${error.message}`);
    res.destroy();
    return;
  }
  const { status, name, message, headers } = asApiError(error, root);
  console.error(`${name}: ${message}`);
  res.writeHead(status, {
    ...headers,
    'content-type': 'application/json',
    'sealwire-proxy-error': name,
  });
  res.end(JSON.stringify({ status, name, message }));
}
