import { getReasonPhrase, StatusCodes } from 'http-status-codes';
import { ApiError, type ApiErrorOptions, type Fields } from './ApiError.ts';

export interface ErrorBody {
  status: number;
  name: string;
  message: string;
  requestId: string;
  fields?: Fields | undefined;
}

export function errorBody(
  { status, name, message, fields }: ApiError,
  requestId: string,
): ErrorBody {
  return { status, name, message, requestId, fields };
}

/** Codes are a contract, so they come from a pinned table rather than from the Node version. */
export function reasonPhrase(status: number): string {
  // The table still has this one under its name from before RFC 7231.
  if (status === 413) return 'Payload Too Large';
  return status in StatusCodes ? getReasonPhrase(status) : 'Error';
}

/** An error that needs no code of its own: 404 is named `NotFound`. */
export function statusError(status: number, message?: string, options?: ApiErrorOptions): ApiError {
  const phrase = reasonPhrase(status);
  return new ApiError(status, phrase.replace(/\W/g, ''), message ?? phrase, options);
}
