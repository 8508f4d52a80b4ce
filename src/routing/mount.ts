import type { IRouter, RequestHandler } from 'express';
import { statusError } from '../abstractions/errors.ts';
import type { Log } from '../abstractions/Log.ts';
import { isEventStream } from '../lib/http.ts';
import type { Authenticator } from '../lib/auth/Authenticator.ts';
import type { Pending } from '../lib/Pending.ts';
import { takesFiles } from '../lib/schemas.ts';
import { authenticate } from '../middleware/authentication.ts';
import { compressInsideSeal, compression } from '../middleware/compression.ts';
import { allowEmbedding, refuseForeignWrites } from '../middleware/cors.ts';
import type { RateLimits } from '../middleware/limits.ts';
import { locals } from '../middleware/locals.ts';
import type { Resume } from '../middleware/resume.ts';
import { connectionOf, handOver } from '../middleware/sealed-call.ts';
import { STALL_MARGIN_MS } from '../middleware/stalls.ts';
import { traceRoute } from '../middleware/tracing.ts';
import { answerCheck } from './answers.ts';
import type { BaseController } from './BaseController.ts';
import {
  bodyLimitOf,
  formStep,
  openBodyStep,
  parseBodyStep,
  type BodyServices,
} from './body-steps.ts';
import { errorMakers } from './declared-errors.ts';
import { isGuard, stepsOf } from './guard.ts';
import { handlerStep } from './handler.ts';
import { routeFinder } from './paths.ts';
import { RequestLifecycle, lifecycleOf } from './RequestLifecycle.ts';
import { guardStep, middlewareStep, rateLimitKeyStep } from './use-steps.ts';
import { nameOf, type Route } from './route.ts';
import { eventsStep } from './streams/events.ts';
import { keepOpen, type OpenStreams } from './streams/OpenStreams.ts';
import { uploadStep } from './streams/uploads.ts';
import { validation } from './validation.ts';

export interface RouteServices extends BodyServices {
  authenticator: Authenticator;
  limits: RateLimits;
  log: Log;
  resume: Resume;
  streams: OpenStreams;
  /** The handlers of writes, which may outlast their callers. */
  writes: Pending;
  origins: readonly string[];
}

function begin(route: Route, services: RouteServices): RequestHandler {
  const { timeoutMs = services.timeoutMs } = route;
  const setup = {
    errors: errorMakers(route.errors),
    log: services.log,
    timeoutMs,
    writes: route.method === 'get' ? undefined : services.writes,
  };
  const longestWaitMs = Math.max(timeoutMs, route.upload?.idleTimeoutMs ?? 0);
  return function beginLifecycle(req, res, next) {
    locals(res).route = route.path;
    traceRoute(res, route.path);
    RequestLifecycle.begin(req, res, setup);
    if (longestWaitMs > services.timeoutMs)
      connectionOf(req)?.setTimeout(longestWaitMs + STALL_MARGIN_MS);
    next();
  };
}

function identifyCaller(route: Route, authenticator: Authenticator): RequestHandler {
  return async function identify(req, res, next) {
    lifecycleOf(res).context.caller = await authenticate(req, authenticator, route);
    next();
  };
}

/** A shutdown does not wait for a write whose caller left before its handler's turn, so it must not begin. */
function refuseOnceClosed(writes: Pending): RequestHandler {
  return function checkStillOpen(_req, _res, next) {
    next(writes.isClosed ? statusError(503, 'The service has stopped') : undefined);
  };
}

/** The steps that a route's declaration calls for, and no others, in the order in which they run. */
function stepsFor(
  controller: BaseController,
  route: Route,
  services: RouteServices,
): RequestHandler[] {
  const { encryption, authenticator } = services;
  const { rateLimit, plain } = route;
  const limiter = rateLimit && services.limits.limiter(rateLimit, nameOf(route));
  const bodyLimit = bodyLimitOf(route, services);
  const openBody = openBodyStep(route, services);
  const used = stepsOf(route.use);

  const steps = [
    begin(route, services),
    !plain && encryption.enforce,
    plain
      ? services.origins.length > 0 && allowEmbedding
      : route.method !== 'get' && refuseForeignWrites(services.origins),
    !rateLimit?.by && limiter,
    route.auth && identifyCaller(route, authenticator),
    // Whatever is in `use` may answer by itself.
    !plain && used.length > 0 && encryption.encryptAnswerToPlain,
    used.length > 0 && handOver,
    // Ordinary middleware may read the body, and must find it decrypted.
    ...used.flatMap((step) =>
      isGuard(step) ? guardStep(step, route) : [openBody, middlewareStep(step, services.resume)],
    ),
    openBody,
    takesFiles(route.body) && formStep(route.body, bodyLimit),
    (route.body !== undefined || route.rawBody) && parseBodyStep(route, bodyLimit),
    handOver,
    validation(route),
    ...(rateLimit?.by ? [rateLimitKeyStep(rateLimit.by, route), limiter] : []),
    !plain && encryption.encryptAnswerToPlain,
    route.compress && compressInsideSeal,
    route.contentType !== undefined && compression,
    route.method !== 'get' && refuseOnceClosed(services.writes),
    route.upload && uploadStep(route, route.upload, services.timeoutMs),
    isEventStream(route.contentType) && keepOpen(services.streams),
    route.events
      ? eventsStep(route, route.events, services)
      : handlerStep(controller, route, answerCheck(route)),
  ];
  return steps.filter((step) => typeof step === 'function');
}

/** The application's middleware may act before any route does, so these come ahead of it too. */
export function stepsBeforeMiddleware(
  routes: readonly Route[],
  { origins }: RouteServices,
): RequestHandler[] {
  const find = routeFinder(routes);
  const refuse = refuseForeignWrites(origins);
  const checkOrigin: RequestHandler = (req, res, next) =>
    find(req.method, req.path)?.plain ? next() : refuse(req, res, next);
  return [checkOrigin, handOver];
}

export function mount(router: IRouter, controller: BaseController, services: RouteServices): void {
  for (const route of controller.routes)
    router[route.method](route.path, ...stepsFor(controller, route, services));
}
