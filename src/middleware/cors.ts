// Which pages may call the service.
import cors from 'cors';
import type { Request, RequestHandler } from 'express';
import { ApiError } from '../abstractions/errors.ts';
import { isWrite, REQUEST_ID, X_ENCRYPTED } from '../lib/http.ts';
import { sealedCallOf } from './sealed-call.ts';

const EXPOSED = [
  REQUEST_ID,
  'ratelimit',
  'ratelimit-policy',
  'retry-after',
  'www-authenticate',
  X_ENCRYPTED,
];
/** The longest that Chromium keeps a preflight. */
export const PREFLIGHT_SECONDS = 7200;

export function crossOrigin(origins: string[], credentials: boolean): RequestHandler {
  // A list rather than a callback: a refused origin then gets `Vary`, and just no allow header.
  const applyCors = cors({
    origin: origins.includes('*') ? '*' : origins,
    credentials,
    exposedHeaders: EXPOSED.join(),
    maxAge: PREFLIGHT_SECONDS,
    preflightContinue: true,
  });

  return function handleCors(req, res, next) {
    if (req.method === 'OPTIONS' && 'access-control-request-method' in req.headers)
      applyCors(req, res, () => res.status(204).end());
    // A browser judges only the outer exchange.
    else if (sealedCallOf(req)) next();
    else applyCors(req, res, next);
  };
}

function isForeign({ headers: { origin, 'sec-fetch-site': site }, host }: Request): boolean {
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  // Browsers send no Sec-Fetch-Site over plain HTTP, and other clients no Origin either.
  return origin !== undefined && URL.parse(origin)?.host !== host;
}

/** The refusal for a page whose origin is neither the service's own nor listed. */
export function foreignOrigin(req: Request, origins: readonly string[]): ApiError | undefined {
  const isListed = origins.includes(req.headers.origin ?? '') || origins.includes('*');
  if (isListed || !isForeign(req)) return undefined;
  const message = 'A page on this origin may not write: list it in CORS_ORIGINS';
  return new ApiError(403, 'ForeignOrigin', message);
}

/** CORS only hides the answer. A form on any site can send a write, with the user's cookies. */
export function refuseForeignWrites(origins: readonly string[]): RequestHandler {
  return function checkOrigin(req, _res, next) {
    next(isWrite(req.method) ? foreignOrigin(req, origins) : undefined);
  };
}

/** For a `plain` route. An `<img>` names no origin, so it is allowed for all pages or for none. */
export const allowEmbedding: RequestHandler = (_req, res, next) => {
  res.setHeader('Cross-Origin-Resource-Policy', 'cross-origin');
  next();
};
