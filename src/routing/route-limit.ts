import type { RequestHandler } from 'express';
import { locals } from '../middleware/locals.ts';
import type { RateLimit } from './route.ts';
import { visitOf } from './Visit.ts';

/** Leaves what a route's `by` function gives, for the limiter that follows. */
export function chooseAllowance(by: NonNullable<RateLimit['by']>): RequestHandler {
  return function nameAllowance(_req, res, next) {
    const visit = visitOf(res);
    visit.run(
      () => by(visit.context),
      (owner) => {
        // The prefix keeps a caller's text from naming someone's address.
        if (owner || owner === 0) locals(res).allowance = `by:${owner}`;
        next();
      },
      next,
    );
  };
}
