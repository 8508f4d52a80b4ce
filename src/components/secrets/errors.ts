import { StatusCodes } from 'http-status-codes';

export const MAX_MATCHES = 1000;

type Declared = [status: number, message: string];

const ERRORS = {
  BadRequest: [StatusCodes.BAD_REQUEST, 'Send x-encryption-key, or force=true'],
  TooManyMatches: [
    StatusCodes.BAD_REQUEST,
    `More than ${MAX_MATCHES} secrets, or more than 8 MB, match: narrow the id, or page through GET /v1/secrets`,
  ],
  WrongKey: [StatusCodes.FORBIDDEN, 'This key does not open the secret that has this id'],
  ForceNotAllowed: [StatusCodes.FORBIDDEN, 'force=true needs an authenticated caller'],
  NotFound: [StatusCodes.NOT_FOUND, 'No secret with this id opens with this key'],
  VersionMismatch: [StatusCodes.CONFLICT, 'The secret is not at expectedVersion'],
  WriteConflict: [StatusCodes.CONFLICT, 'Other writes to this id kept coming first: try again'],
  DatabaseUnavailable: [StatusCodes.SERVICE_UNAVAILABLE, 'The database is unavailable or full'],
} satisfies Record<string, Declared>;

export type ErrorName = keyof typeof ERRORS;

/**
 * The `errors` of a handler's context. With this type, the compiler stops a route from calling a
 * function that throws an error which the route does not declare.
 */
export type Errors<Name extends ErrorName> = Record<Name, () => Error>;

/** For a route's `errors`: these, and the one that any use of the database may end in. */
export function declareErrors<Name extends ErrorName = never>(
  ...names: Name[]
): Record<Name, Declared> {
  const all = [...names, 'DatabaseUnavailable' as const];
  return Object.fromEntries(all.map((name) => [name, ERRORS[name]])) as Record<Name, Declared>;
}
