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
