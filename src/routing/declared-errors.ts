import { ApiError, type ApiErrorOptions } from '../abstractions/errors.ts';

/** Errors by name, each with its status and message: `{ OutOfStock: [409, 'None is left'] }`. */
export type DeclaredErrors<Name extends string = string> = Record<
  Name,
  [status: number, message: string]
>;

/** Makes a declared error, to be thrown. A `message` replaces the declared one. */
export interface MakeError {
  (options?: ApiErrorOptions): ApiError;
  (message: string, options?: ApiErrorOptions): ApiError;
}

export type ErrorMakers<Name extends string> = Readonly<Record<Name, MakeError>>;

export function errorMakers(declared: DeclaredErrors = {}): ErrorMakers<string> {
  const makers = Object.entries(declared).map(([name, [status, usual]]): [string, MakeError] => [
    name,
    (first?: string | ApiErrorOptions, options?: ApiErrorOptions) =>
      typeof first === 'string'
        ? new ApiError(status, name, first, options)
        : new ApiError(status, name, usual, first ?? options),
  ]);
  return Object.fromEntries(makers);
}
