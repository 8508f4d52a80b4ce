import type { RequestHandler, Response } from 'express';
import { rateLimit, type AugmentedRequest } from 'express-rate-limit';
import { StatusCodes } from 'http-status-codes';
import { statusError } from '../abstractions/errors.ts';
import type { MemoryRateLimitStore } from '../lib/rate-limit/MemoryRateLimitStore.ts';
import { clientKey } from './client-address.ts';
import { markNotBegun } from './encryption/writes/not-begun.ts';
import { locals } from './locals.ts';

interface Limit {
  max: number;
  windowMs: number;
}

/** Makes a limiter. A route's own has a `name`, and so a count of its own; the service's has none. */
export type Limiters = (limit: Limit, name?: string) => RequestHandler;

const keyOf = (res: Response): string => locals(res).rateLimitKey ?? clientKey(locals(res).ip);

/**
 * Passes a request that this process alone can tell is within its limit, and leaves all others to
 * `limiter`. That one awaits five promises for each request, which costs an eighth of the
 * throughput. A test holds the two to the same headers and the same `req.rateLimit`.
 */
function withShortcut(
  limiter: RequestHandler,
  store: MemoryRateLimitStore,
  { max, windowMs }: Limit,
): RequestHandler {
  const policy = `${max};w=${Math.ceil(windowMs / 1000)}`;
  return function limitRate(req, res, next) {
    const key = keyOf(res);
    const counted = res.headersSent ? undefined : store.incrementBelow(key, max);
    if (!counted) return limiter(req, res, next);

    const { totalHits: used, resetTime } = counted;
    const remaining = max - used;
    const reset = Math.ceil((resetTime.getTime() - Date.now()) / 1000);
    const info = { limit: max, used, current: used, remaining, resetTime, key };
    (req as AugmentedRequest).rateLimit = info;
    res.setHeader('RateLimit-Policy', policy);
    res.setHeader('RateLimit', `limit=${max}, remaining=${remaining}, reset=${reset}`);
    next();
    return undefined;
  };
}

export function limiters(
  newStore: (name: string | undefined, windowMs: number) => MemoryRateLimitStore,
  onRefusal: () => void,
): Limiters {
  return (limit, name) => {
    const store = newStore(name, limit.windowMs);
    const limiter = rateLimit({
      windowMs: limit.windowMs,
      limit: limit.max,
      store,
      standardHeaders: 'draft-7',
      legacyHeaders: false,
      // Its checks print to the console, about settings that the config module has checked.
      validate: false,
      keyGenerator: (_req, res) => keyOf(res),
      handler(_req, res, next) {
        onRefusal();
        markNotBegun(res);
        next(statusError(StatusCodes.TOO_MANY_REQUESTS, 'Too many requests: wait for Retry-After'));
      },
    });
    return store.isShared ? limiter : withShortcut(limiter, store, limit);
  };
}
