import type { IRouter, RequestHandler } from 'express';
import { StatusCodes } from 'http-status-codes';
import { ApiError } from '../abstractions/ApiError.ts';
import type { Log } from '../abstractions/Log.ts';
import { statusesOf, type Context, type Route } from './route.ts';
import type { Authenticator } from '../lib/auth/Authenticator.ts';
import { authentication } from '../middleware/authentication.ts';
import { bodyParser } from '../middleware/body/body-parser.ts';
import { compression } from '../middleware/compression.ts';
import type { Encryption } from '../middleware/encryption/Encryption.ts';
import { locals } from '../middleware/locals.ts';
import { validation } from './validation.ts';
import type { BaseController } from './BaseController.ts';

export interface RouteServices {
  encryption: Encryption;
  authenticator: Authenticator;
  log: Log;
  bodyLimit: number;
  timeoutMs: number;
}

/** Query builders are thenables without being promises. */
function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';
}

function handler(
  controller: BaseController,
  route: Route,
  { log, timeoutMs }: RouteServices,
): RequestHandler {
  const [status] = statusesOf(route);
  return function handle(_req, res, next) {
    const answer = (payload: unknown): void => {
      if (payload !== res && !res.headersSent) controller.send(res, payload);
    };
    res.statusCode = status;
    const result = route.handler(locals(res).context as Context);
    if (!isThenable(result)) {
      answer(result);
      return;
    }

    // Node's timeouts cover only the time that a client takes.
    let late = false;
    const deadline = setTimeout(() => {
      late = !res.headersSent;
      const message = 'The request took too long, and may still be carried out';
      if (late) next(new ApiError(StatusCodes.SERVICE_UNAVAILABLE, 'HandlerTimeout', message));
    }, timeoutMs);
    Promise.resolve(result)
      .finally(() => clearTimeout(deadline))
      .then(answer)
      .catch((error: unknown) => {
        if (late) log.error('A handler failed after its deadline', { error });
        // Express would take `undefined` or 'route' as leave to go on.
        else
          next(
            error && typeof error === 'object'
              ? error
              : new Error('A handler failed', { cause: error }),
          );
      });
  };
}

/** Gives each route the steps that its declaration calls for, and no others. */
export function mount(router: IRouter, controller: BaseController, services: RouteServices): void {
  const { encryption, authenticator, log, bodyLimit } = services;
  for (const route of controller.routes) {
    const label: RequestHandler = (_req, res, next) => {
      locals(res).route = route.path;
      next();
    };
    const steps = [
      label,
      !route.plain && encryption.enforce,
      route.body && bodyParser(bodyLimit),
      route.auth && authentication(authenticator, route.auth),
      validation(route, log),
      !route.plain && encryption.encryptAnswer,
      route.contentType !== undefined && compression(),
      handler(controller, route, services),
    ];
    router[route.method](route.path, ...steps.filter((step) => typeof step === 'function'));
  }
}
