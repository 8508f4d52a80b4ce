import cors from 'cors';
import type { RequestHandler } from 'express';
import { REQUEST_ID, SEALED_RESPONSE, X_ENCRYPTED } from '../lib/protocol.ts';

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
  const setHeaders = cors({
    origin: origins.includes('*') ? '*' : origins,
    exposedHeaders: EXPOSED.join(),
    maxAge: PREFLIGHT_SECONDS,
    preflightContinue: true,
  });
  return function handleCors(req, res, next) {
    const isPreflight = req.method === 'OPTIONS' && 'access-control-request-method' in req.headers;
    setHeaders(req, res, isPreflight ? () => res.status(204).end() : next);
  };
}
