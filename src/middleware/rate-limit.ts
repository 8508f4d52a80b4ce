import type { RequestHandler } from 'express';
import { rateLimit, type Store } from 'express-rate-limit';
import { StatusCodes } from 'http-status-codes';
import { statusError } from '../abstractions/errors.ts';
import { clientKey } from './client-address.ts';
import { locals } from './locals.ts';
import { sealedCallOf } from './sealed-call.ts';

/** Makes a limiter. A route's own has a `name`, and so a count of its own; the service's has none. */
export type Limiters = (limit: { max: number; windowMs: number }, name?: string) => RequestHandler;

export function limiters(
  newStore: (name: string | undefined, windowMs: number) => Store,
  onRefusal: (client: string, limiter: string | undefined) => void,
): Limiters {
  return ({ max, windowMs }, name) =>
    rateLimit({
      windowMs,
      limit: max,
      store: newStore(name, windowMs),
      standardHeaders: 'draft-7',
      legacyHeaders: false,
      // Its checks print to the console, about settings that the config module has checked.
      validate: false,
      keyGenerator: (_req, res) => locals(res).rateLimitKey ?? clientKey(locals(res).ip),
      handler(req, res, next) {
        onRefusal(clientKey(locals(res).ip), name);
        sealedCallOf(req)?.decline();
        next(statusError(StatusCodes.TOO_MANY_REQUESTS, 'Too many requests: wait for Retry-After'));
      },
    });
}
