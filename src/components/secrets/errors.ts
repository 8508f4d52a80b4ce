import { StatusCodes } from 'http-status-codes';
import { ApiError } from '../../abstractions/ApiError.ts';
import type { Route } from '../../routing/route.ts';

export const MAX_MATCHES = 1000;

const ERRORS = {
  TooManyMatches: [
    StatusCodes.BAD_REQUEST,
    `More than ${MAX_MATCHES} secrets, or more than 8 MB, match: narrow the id, or page through GET /v1/secrets`,
  ],
  WrongKey: [StatusCodes.FORBIDDEN, 'This key does not open the secret that has this id'],
  ForceNotAllowed: [StatusCodes.FORBIDDEN, 'force=true needs an authenticated caller'],
  NotFound: [StatusCodes.NOT_FOUND, 'No secret with this id opens with this key'],
  VersionMismatch: [StatusCodes.CONFLICT, 'The secret is not at expectedVersion'],
  WriteConflict: [StatusCodes.CONFLICT, 'Other writes to this id kept coming first: try again'],
} satisfies Route['errors'];

type Name = keyof typeof ERRORS;

export function secretsError(name: Name): ApiError {
  const [status, message] = ERRORS[name];
  return new ApiError(status, name, message);
}

/** For a route's declaration. */
export function errors(...names: Name[]): Route['errors'] {
  return {
    ...Object.fromEntries(names.map((name) => [name, ERRORS[name]])),
    DatabaseUnavailable: [StatusCodes.SERVICE_UNAVAILABLE, 'The database is unavailable or full'],
  };
}
