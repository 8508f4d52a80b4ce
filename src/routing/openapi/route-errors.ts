// Which errors a route can answer with.
import { standardErrors, statusIn, type ErrorFormat } from '../../abstractions/ErrorFormat.ts';
import { takesFiles } from '../../lib/schemas.ts';
import { isGuard, stepsOf } from '../guard.ts';
import type { Route } from '../route.ts';
import type { ApiDescription } from './description.ts';

type Errors = Readonly<Record<string, readonly [status: number, message: string]>>;

/** An error, with the status and in the form in which it leaves. */
export interface PossibleError {
  name: string;
  status: number;
  message: string;
  format: ErrorFormat;
}

const VALIDATION: Errors = { ValidationFailed: [400, 'The request is not valid'] };
const BODY_SIZE: Errors = { PayloadTooLarge: [413, 'The body is too large'] };
const BODY_SYNTAX: Errors = { InvalidBody: [400, 'The body cannot be parsed'] };
const BODY_TYPE: Errors = {
  UnsupportedMediaType: [415, 'This route does not take that Content-Type'],
};
const BODY_PACE: Errors = { RequestTimeout: [408, 'The body stopped coming'] };
const CALLER: Errors = {
  ExternalTokenMissing: [401, 'The Authorization header is missing'],
  ExternalTokenInvalid: [401, 'Authorization must be Bearer and a valid API key or token'],
  IdentityProviderUnavailable: [503, 'The identity provider cannot be reached'],
};
const INTERNAL: Errors = {
  InternalTokenMissing: [401, 'The x-internal-authorization header is missing'],
  InternalTokenInvalid: [401, 'The x-internal-authorization header is not accepted'],
};
const SCOPE: Errors = {
  InsufficientScope: [403, 'The caller lacks a scope that this route needs'],
};
const RATE: Errors = { TooManyRequests: [429, 'Too many requests: wait for Retry-After'] };
const TIME: Errors = {
  HandlerTimeout: [503, 'The request took too long, and may still be carried out'],
};
const GENERAL: Errors = {
  InternalServerError: [500, 'Internal Server Error'],
  BadRequest: [400, 'Bad Request'],
  Overloaded: [503, 'The service has too much to do: wait for Retry-After'],
  ...RATE,
  ...TIME,
};
const ENCRYPTION: Errors = { EncryptionRequired: [400, 'This route takes only encrypted calls'] };
/** A sealed call has none of its own: once it is opened, it is an ordinary request. */
const CLASSIC: Errors = {
  ...ENCRYPTION,
  DecryptionFailed: [400, 'The body cannot be decrypted'],
  ...RATE,
  UnsupportedPayload: [500, 'The answer cannot be encrypted'],
  EncryptionBusy: [503, 'Keys are used up faster than they are derived: wait for Retry-After'],
};

function inFormat(errors: Errors, format: ErrorFormat): PossibleError[] {
  return Object.entries(errors).map(([name, [status, message]]) => ({
    name,
    status: statusIn(format, name, status),
    message,
    format,
  }));
}

/** Those that the route and its guards declare, and those that follow from its declaration. */
export function errorsOf(route: Route, format: ErrorFormat): PossibleError[] {
  const lists = [
    route.errors,
    ...stepsOf(route.use)
      .filter(isGuard)
      .map(({ errors }) => errors),
    (route.params ?? route.query ?? route.headers ?? route.body) && VALIDATION,
    route.body && BODY_SYNTAX,
    (route.body ?? route.upload) && BODY_TYPE,
    (route.body ?? route.upload ?? route.rawBody ?? route.bodyLimit) ? BODY_SIZE : undefined,
    route.upload || takesFiles(route.body) ? BODY_PACE : undefined,
    route.auth === 'internal' ? INTERNAL : undefined,
    route.auth && CALLER,
    route.scopes?.length ? SCOPE : undefined,
    route.rateLimit && RATE,
    route.timeoutMs ? TIME : undefined,
  ];
  return lists.flatMap((list) => inFormat(list ?? {}, format));
}

/** Those that any route can give. The encryption layer's keep the standard form: clients read it. */
export function generalErrors({ errorFormat, modes }: ApiDescription): PossibleError[] {
  const refusals = { ...(modes.sealed && ENCRYPTION), ...(modes.classic && CLASSIC) };
  return [...inFormat(GENERAL, errorFormat), ...inFormat(refusals, standardErrors)];
}
