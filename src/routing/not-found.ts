import type { RequestHandler } from 'express';
import { StatusCodes } from 'http-status-codes';
import { statusError } from '../abstractions/errors.ts';
import type { Route } from './route.ts';
import { locals } from '../middleware/locals.ts';

/** For a request that has this route's path but another method. */
export function noteAllowed({ method, path }: Route): RequestHandler {
  const methods = method === 'get' ? ['GET', 'HEAD'] : [method.toUpperCase()];
  return function noteAllowedMethods(_req, res, next) {
    const state = locals(res);
    state.route ??= path;
    state.allowed = [...(state.allowed ?? []), ...methods];
    next();
  };
}

export function notFound(): RequestHandler {
  return function refuseUnmatched(req, res) {
    const { allowed } = locals(res);
    // The method is among them if middleware has passed its route over, with `next('route')`.
    if (!allowed || allowed.includes(req.method))
      throw statusError(StatusCodes.NOT_FOUND, 'No route has this path');
    res.setHeader('Allow', [...new Set(allowed)].join(', '));
    if (req.method !== 'OPTIONS')
      throw statusError(
        StatusCodes.METHOD_NOT_ALLOWED,
        'This path takes only the methods in Allow',
      );
    res.status(StatusCodes.NO_CONTENT).end();
  };
}
