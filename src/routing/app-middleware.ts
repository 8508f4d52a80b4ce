// The application's own Express middleware, which every request passes on its way to the routes.
import type { ErrorRequestHandler, Express, RequestHandler } from 'express';
import { openBodyStep } from './body-steps.ts';
import type { RouteServices } from './mount.ts';
import { routeFinder } from './paths.ts';
import type { Route } from './route.ts';
import { afterMiddleware } from './use-steps.ts';

// In a plain union of the two kinds, TypeScript gives no types to an inline `(req, res, next) => …`,
// which could be either. It takes none from overloads whose type parameters differ. So the first of
// these accepts error handlers, and the second types those with four parameters, and no others.
/* eslint-disable @typescript-eslint/no-unused-vars, @typescript-eslint/no-unnecessary-type-parameters */
type ErrorHandler = ErrorRequestHandler & (<_>(...all: Parameters<ErrorRequestHandler>) => unknown);
type InlineErrorHandler = ErrorRequestHandler &
  (<_>(...all: Parameters<RequestHandler>) => unknown);
/* eslint-enable */

export type AppMiddleware = RequestHandler | ErrorHandler | InlineErrorHandler;

/** Express knows an error handler by its four parameters. */
export const isErrorHandler = (middleware: AppMiddleware): boolean => middleware.length === 4;

/**
 * Middleware may read the body or answer by itself, so the encryption steps run before it. They
 * follow the declaration of the route that the request will reach. A request that matches no route
 * is exempt from nothing.
 */
function encryptionFirst(routes: readonly Route[], services: RouteServices): RequestHandler {
  const { encryption } = services;
  const find = routeFinder(routes);
  const openers = new Map(routes.map((route) => [route, openBodyStep(route, services)]));
  const usualOpener = encryption.openBody(services.bodyLimit);

  return function encryptBeforeMiddleware(req, res, next) {
    const route = find(req.method, req.path);
    const openBody = (route && openers.get(route)) ?? usualOpener;
    const thenOpenBody = (error?: unknown): unknown =>
      error ? next(error) : openBody(req, res, next);
    const thenEncryptAnswer = (error?: unknown): unknown =>
      error ? next(error) : encryption.encryptAnswerToPlain(req, res, thenOpenBody);
    if (route?.plain) thenOpenBody();
    else encryption.enforce(req, res, thenEncryptAnswer);
  };
}

export function mountMiddleware(
  app: Express,
  middleware: readonly AppMiddleware[],
  routes: readonly Route[],
  services: RouteServices,
): void {
  if (middleware.length > 0)
    app.use(encryptionFirst(routes, services), ...middleware, ...afterMiddleware(services.resume));
}

const TOO_LATE = {
  use: 'app.express.use() comes after the routes and the 404, so its middleware never runs: give it to App.create as middleware',
  route:
    'A route that is added to app.express comes after the 404, and never runs: declare it in a controller',
};

/**
 * Refuses middleware or a route that is added to `app` later. It would come after the 404 handler,
 * and never run.
 */
export function refuseLateAdditions(app: Express): void {
  // `app.get`, `app.post` and the like all call `route`.
  for (const name of ['use', 'route'] as const)
    Reflect.set(app, name, () => {
      throw new TypeError(TOO_LATE[name]);
    });
}
