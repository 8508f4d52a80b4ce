import type { RequestHandler } from 'express';
import { rateLimit as limiter, type Store } from 'express-rate-limit';
import { StatusCodes } from 'http-status-codes';
import { statusError } from '../abstractions/errors.ts';
import { clientKey } from './client-address.ts';
import { locals } from './locals.ts';

interface RateLimitOptions {
  windowMs: number;
  limit: number;
  store: Store;
  onRefusal: () => void;
}

export function rateLimit({ onRefusal, ...options }: RateLimitOptions): RequestHandler {
  return limiter({
    ...options,
    standardHeaders: 'draft-7',
    legacyHeaders: false,
    // Its checks print to the console, about settings that the config module has checked.
    validate: false,
    keyGenerator: (_req, res) => clientKey(locals(res).ip),
    handler(_req, _res, next) {
      onRefusal();
      next(statusError(StatusCodes.TOO_MANY_REQUESTS, 'Too many requests: wait for Retry-After'));
    },
  });
}
