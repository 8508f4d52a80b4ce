import type { RequestHandler } from 'express';
import { locals } from '../middleware/locals.ts';
import { lifecycleOf } from './RequestLifecycle.ts';
import { nameOf, type RateLimit, type Route } from './route.ts';

/** Runs a route's `rateLimit.by`, and keeps the result as the key for the limiter that follows. */
export function rateLimitKeyStep(by: NonNullable<RateLimit['by']>, route: Route): RequestHandler {
  return function setRateLimitKey(_req, res, next) {
    const lifecycle = lifecycleOf(res);
    lifecycle.run(
      () => by(lifecycle.context),
      (owner) => {
        // As text most objects look the same, so all callers would share one limit.
        if (owner && typeof owner === 'object')
          throw new TypeError(
            `${nameOf(route)}: rateLimit.by gave an object: give its id, as text or a number`,
          );
        // The prefix keeps a caller's text from naming someone's address.
        if (owner || owner === 0) locals(res).rateLimitKey = `by:${owner}`;
        next();
      },
      next,
    );
  };
}
