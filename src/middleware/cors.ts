import cors from 'cors';
import type { RequestHandler } from 'express';
import { SEALED_RESPONSE } from '../exchange/protocol.ts';
import { REQUEST_ID, X_ENCRYPTED } from '../lib/http.ts';
import { fixedHeaders } from './fixed-headers.ts';

const EXPOSED = [
  REQUEST_ID,
  'ratelimit',
  'ratelimit-policy',
  'retry-after',
  'www-authenticate',
  X_ENCRYPTED,
  SEALED_RESPONSE,
];
/** The longest that Chromium keeps a preflight. */
const PREFLIGHT_SECONDS = 7200;

export function crossOrigin(origins: string[]): RequestHandler {
  // A list rather than a callback: a refused origin then gets `Vary`, and just no allow header.
  const applyCors = cors({
    origin: origins.includes('*') ? '*' : origins,
    exposedHeaders: EXPOSED.join(),
    maxAge: PREFLIGHT_SECONDS,
    preflightContinue: true,
  });
  const forOthers = fixedHeaders(applyCors);
  const byOrigin = new Map<unknown, typeof forOthers>(
    origins.map((origin) => [origin, fixedHeaders(applyCors, { origin })]),
  );

  return function handleCors(req, res, next) {
    if (req.method === 'OPTIONS' && 'access-control-request-method' in req.headers) {
      applyCors(req, res, () => res.status(204).end());
      return;
    }
    const setHeaders = byOrigin.get(req.headers.origin) ?? forOthers;
    setHeaders(res);
    next();
  };
}
