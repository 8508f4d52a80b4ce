import { randomUUID } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import { errorBody, type ApiError } from '../abstractions/errors.ts';
import { standardErrors, statusIn, type ErrorFormat } from '../abstractions/ErrorFormat.ts';
import { REQUEST_ID } from '../lib/http.ts';

/** What a handler may have said about the body that it meant to send. */
const BODY_HEADERS = [
  'content-length',
  'content-encoding',
  'content-disposition',
  'etag',
  'last-modified',
];

export interface FormattedError {
  status: number;
  contentType: string;
  body: string;
}

export function formatError(
  error: ApiError,
  requestId: string,
  format: ErrorFormat,
  stack?: string,
): FormattedError {
  const status = statusIn(format, error.name, error.status);
  return {
    status,
    contentType: `${format.contentType ?? 'application/json'}; charset=utf-8`,
    body: JSON.stringify(format.body({ ...errorBody(error, requestId), status, stack })),
  };
}

/** Sets the status and headers of an error, and gives its body. */
export function prepareError(
  res: ServerResponse,
  error: ApiError,
  format = standardErrors,
  stack?: string,
): string {
  if (!res.hasHeader(REQUEST_ID)) res.setHeader(REQUEST_ID, randomUUID());
  for (const name of BODY_HEADERS) res.removeHeader(name);
  // On a 416 it tells the length that there is to choose from.
  if (error.status !== 416) res.removeHeader('content-range');
  for (const [name, value] of Object.entries(error.headers ?? {})) res.setHeader(name, value);

  const { status, contentType, body } = formatError(
    error,
    String(res.getHeader(REQUEST_ID)),
    format,
    stack,
  );
  res.statusCode = status;
  // Node then takes the status's own.
  res.statusMessage = '';
  res.setHeader('Content-Type', contentType);
  res.setHeader('Content-Length', Buffer.byteLength(body));
  res.setHeader('Cache-Control', 'no-store');
  return body;
}
