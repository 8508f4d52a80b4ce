import { ApiError, type ApiErrorOptions } from '../abstractions/ApiError.ts';

/** Errors by name, each with its status and message: `{ OutOfStock: [409, 'None is left'] }`. */
export type ErrorList = Record<string, [status: number, message: string]>;

/** Makes a declared error, to be thrown. A `message` replaces the declared one. */
export type MakeError = (message?: string, options?: ApiErrorOptions) => ApiError;

export type ErrorMakers<Name extends string> = Readonly<Record<Name, MakeError>>;

export function errorMakers(declared: ErrorList = {}): ErrorMakers<string> {
  const makers = Object.entries(declared).map(([name, [status, usual]]): [string, MakeError] => [
    name,
    (message = usual, options = {}) => new ApiError(status, name, message, options),
  ]);
  return Object.fromEntries(makers);
}
