// How much of a body a route takes, and how a classic one is opened for it.
import type { RequestHandler } from 'express';
import { byteSize } from '../config/values.ts';
import { takesFiles } from '../lib/schemas.ts';
import type { RouteServices } from './mount.ts';
import type { Route } from './route.ts';
import { withIdleTimeout } from './streams/forms.ts';

export function bodyLimitOf(route: Route, { bodyLimit }: RouteServices): number {
  return route.bodyLimit === undefined ? bodyLimit : byteSize.parse(String(route.bodyLimit));
}

/** The step after which a route's body can be read in plaintext. It may run more than once. */
export function openBodyStep(route: Route, services: RouteServices): RequestHandler {
  const { encryption, timeoutMs, errorFormat } = services;
  const bodyLimit = bodyLimitOf(route, services);
  const openBody = encryption.openBody(bodyLimit);
  return takesFiles(route.body) ? withIdleTimeout(openBody, timeoutMs, errorFormat) : openBody;
}
