// Turns the application's code that runs before a handler into steps: `use`, and `rateLimit.by`.
import { AsyncLocalStorage } from 'node:async_hooks';
import type { ErrorRequestHandler, RequestHandler } from 'express';
import { ApiError, statusError } from '../abstractions/errors.ts';
import { locals } from '../middleware/locals.ts';
import type { Resume } from '../middleware/resume.ts';
import { errorMakers } from './declared-errors.ts';
import type { Guard } from './guard.ts';
import { lifecycleOf, type RequestLifecycle } from './RequestLifecycle.ts';
import { nameOf, type RateLimit, type Route } from './route.ts';

/** Names that the context has, or gets after the guards have run. */
const RESERVED = new Set([
  'params',
  'query',
  'headers',
  'body',
  'rawBody',
  'upload',
  'lastEventId',
  'caller',
  'errors',
  'signal',
  'log',
  'req',
  'res',
]);

function joinContext(context: RequestLifecycle['context'], given: unknown, route: Route): void {
  if (given === undefined) return;
  // `return false` is meant as a refusal, so it must not let the request through.
  if (typeof given !== 'object' || given === null)
    throw new TypeError(
      `${nameOf(route)}: a guard must return an object or nothing. To refuse, throw one of its errors`,
    );
  for (const [name, value] of Object.entries(given)) {
    if (RESERVED.has(name))
      throw new TypeError(
        `${nameOf(route)}: a guard gives "${name}", which is the route's own: rename it`,
      );
    if (Object.hasOwn(context, name))
      throw new TypeError(
        `${nameOf(route)}: two guards give "${name}": rename one, or use only one`,
      );
    context[name] = value;
  }
}

export function guardStep(guard: Guard, route: Route): RequestHandler {
  const errors = errorMakers(guard.errors);
  return function runGuard(_req, res, next) {
    const lifecycle = lifecycleOf(res);
    const { context } = lifecycle;
    const routeErrors = context.errors;
    context.errors = errors;
    lifecycle.run(
      () => guard.handler(context),
      (given) => {
        // A guard that has answered by itself, such as with a redirect, has refused.
        if (res.headersSent) return;
        context.errors = routeErrors;
        joinContext(context, given, route);
        next();
      },
      next,
    );
  };
}

/** Express middleware refuses a request with an error that has a `status`. Its message may quote input. */
function asRefusal(error: unknown): unknown {
  const { status, statusCode } = Object(error) as { status?: unknown; statusCode?: unknown };
  const code = status ?? statusCode;
  const isRefusal =
    !(error instanceof ApiError) && typeof code === 'number' && code >= 400 && code < 500;
  return isRefusal ? statusError(code, undefined, { cause: error }) : error;
}

/** How middleware let a request go on. */
interface Handover {
  /** What it gave to `next`. */
  passed: unknown;
  /** Runs `work` where `next` was called, and so within any AsyncLocalStorage that it entered. */
  inItsContext: (work: () => void) => void;
}

/** Resolves to `undefined` if the exchange ends before the middleware calls `next`. */
function untilDone(
  middleware: RequestHandler,
  { req, res }: RequestLifecycle['context'],
): Promise<Handover | undefined> {
  return new Promise((resolve, reject) => {
    const onClose = (): void => resolve(undefined);
    res.once('close', onClose);
    const result = middleware(req, res, (passed: unknown) => {
      res.off('close', onClose);
      resolve({ passed, inItsContext: AsyncLocalStorage.snapshot() });
    });
    Promise.resolve(result).catch(reject);
  });
}

export function middlewareStep(middleware: RequestHandler, resume: Resume): RequestHandler {
  return function runMiddleware(_req, res, next) {
    const lifecycle = lifecycleOf(res);
    const goOn = (passed: unknown): void => resume(res, () => next(asRefusal(passed)));
    lifecycle.run(
      () => untilDone(middleware, lifecycle.context),
      (handover) => handover?.inItsContext(() => goOn(handover.passed)),
      goOn,
    );
  };
}

/**
 * Restores the request's log and trace context after the App's own middleware, whether or not that
 * passed on an error.
 */
export function afterMiddleware(resume: Resume): [RequestHandler, ErrorRequestHandler] {
  return [
    (_req, res, next) => resume(res, next),
    (error, _req, res, next) => resume(res, () => next(asRefusal(error))),
  ];
}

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
