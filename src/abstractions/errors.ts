import { getReasonPhrase, StatusCodes } from 'http-status-codes';

export type Fields = Record<string, { message: string }>;

export interface ApiErrorOptions extends ErrorOptions {
  /** What is wrong with each field of the request, by its path. */
  fields?: Fields;
  /** Response headers, such as `Retry-After`. */
  headers?: Record<string, string>;
}

/**
 * An error for the caller to see. `name` is a stable code, and `message` should repeat nothing that
 * the caller sent. On a route, prefer to declare `errors`, which the docs then list.
 *
 * @example
 * throw new ApiError(429, 'QuotaUsed', 'The quota for today is used up', {
 *   headers: { 'Retry-After': '3600' },
 * });
 */
export class ApiError extends Error {
  override readonly name: string;
  readonly status: number;
  readonly fields: Fields | undefined;
  readonly headers: Record<string, string> | undefined;

  constructor(status: number, name: string, message: string, options: ApiErrorOptions = {}) {
    super(message, options);
    this.status = status;
    this.name = name;
    this.fields = options.fields;
    this.headers = options.headers;
  }
}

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

type Refusal = readonly [status: number, message: string, retryAfterSeconds?: number];

/** @internal Makes the errors of a table by their names. A `detail` follows the message. */
export function refusalsFrom<Name extends string>(
  table: Record<Name, Refusal>,
): (name: Name, detail?: string) => ApiError {
  return (name, detail) => {
    const [status, message, retryAfter]: Refusal = table[name];
    const headers = retryAfter ? { 'Retry-After': String(retryAfter) } : undefined;
    return new ApiError(status, name, detail ? `${message}: ${detail}` : message, { headers });
  };
}
