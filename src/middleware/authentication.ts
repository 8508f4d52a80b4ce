import type { Request } from 'express';
import { StatusCodes } from 'http-status-codes';
import { ApiError } from '../abstractions/errors.ts';
import type { Caller } from '../abstractions/Caller.ts';
import type { Authenticator } from '../lib/auth/Authenticator.ts';

export const INTERNAL_HEADER = 'x-internal-authorization';
const NO_CALLERS =
  '. The service has no API_KEYS or JWT_JWKS_URL: without them it admits only its own machine, under NODE_ENV=development or test with HOST on loopback';

function unauthorized(name: string, message: string, challenge = 'Bearer'): ApiError {
  return new ApiError(StatusCodes.UNAUTHORIZED, name, message, {
    headers: { 'WWW-Authenticate': challenge },
  });
}

const bearerMissing = (hint = ''): ApiError =>
  unauthorized('ExternalTokenMissing', `The Authorization header is missing${hint}`);

function checkInternal(req: Request, authenticator: Authenticator): void {
  const token = req.get(INTERNAL_HEADER);
  if (!token)
    throw unauthorized('InternalTokenMissing', `The ${INTERNAL_HEADER} header is missing`);
  if (!req.headers.authorization) throw bearerMissing();
  if (!authenticator.isInternal(token, req)) {
    throw unauthorized('InternalTokenInvalid', `The ${INTERNAL_HEADER} header is not accepted`);
  }
}

async function identify(req: Request, authenticator: Authenticator): Promise<Caller> {
  const { knowsCallers } = authenticator;
  if (!knowsCallers && authenticator.isOpenTo(req))
    return { kind: 'anonymous', id: 'anonymous', scopes: [] };
  const { authorization } = req.headers;
  const hint = knowsCallers ? '' : NO_CALLERS;
  if (!authorization) throw bearerMissing(hint);
  const bearer = /^bearer +(\S+)$/i.exec(authorization)?.[1];
  const caller = bearer && (await authenticator.identify(bearer));
  if (caller) return caller;
  // RFC 6750, 3.1: another scheme gets no error code.
  throw unauthorized(
    'ExternalTokenInvalid',
    `Authorization must be Bearer and a valid API key or token${hint}`,
    /^bearer\b/i.test(authorization) ? 'Bearer error="invalid_token"' : undefined,
  );
}

function checkScopes(caller: Caller, needed: readonly string[]): void {
  if (needed.every((scope) => caller.scopes.includes(scope))) return;
  const scope = needed.join(' ');
  const hint =
    caller.kind === 'anonymous'
      ? '. An anonymous caller has none: set API_KEYS or JWT_JWKS_URL'
      : '';
  throw new ApiError(
    StatusCodes.FORBIDDEN,
    'InsufficientScope',
    `This route needs the scopes ${scope}${hint}`,
    {
      headers: { 'WWW-Authenticate': `Bearer error="insufficient_scope", scope="${scope}"` },
    },
  );
}

/** Gives the caller, if that one meets what a route asks for. */
export async function authenticate(
  req: Request,
  authenticator: Authenticator,
  { auth, scopes = [] }: { auth?: 'caller' | 'internal'; scopes?: readonly string[] },
): Promise<Caller> {
  if (auth === 'internal') checkInternal(req, authenticator);
  const caller = await identify(req, authenticator);
  checkScopes(caller, scopes);
  return caller;
}
