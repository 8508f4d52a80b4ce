import type { ServiceConfig } from '../config/index.ts';
import { checkDeclaration } from './check-declaration.ts';
import type { Mistakes } from './Mistakes.ts';
import { routeFinder, samplePaths } from './paths.ts';
import { nameOf, type Route } from './route.ts';
import { checkStreamsUnderClassic } from './streams/check-streams.ts';

/** An App's routes, in the order in which the router tries them. */
export interface RouteGroups {
  probes: readonly Route[];
  own: readonly Route[];
  /** Of the features that `builtIns` can leave out. */
  builtIn: readonly Route[];
  /** The docs and the public keys, which an application cannot leave out, and so may replace. */
  fixed: readonly Route[];
}

function reportHidden(route: Route, taker: Route, groups: RouteGroups, mistakes: Mistakes): void {
  const hidden = `${nameOf(route)} is never reached, because ${nameOf(taker)} comes before it`;
  const isDuplicate = taker.path === route.path;
  if (groups.fixed.includes(route)) {
    if (!isDuplicate) mistakes.warn(`The built-in ${hidden}`);
  } else if (groups.builtIn.includes(route)) {
    mistakes.refuseIfStrict(`The built-in ${hidden}: leave its feature out of builtIns`);
  } else if (groups.probes.includes(taker)) {
    mistakes.refuseIfStrict(
      `${nameOf(route)} is the service's own probe: choose another path, or add a readiness check`,
    );
  } else if (isDuplicate) {
    mistakes.refuseIfStrict(`${nameOf(route)} is declared twice: remove one`);
  } else {
    mistakes.refuseIfStrict(`${hidden}: put the more specific one first, or remove one`);
  }
}

function checkReach(routes: Route[], groups: RouteGroups, mistakes: Mistakes): void {
  const find = routeFinder(routes);
  for (const [index, route] of routes.entries()) {
    const takers = samplePaths(route.path).map((path) => find(route.method, path));
    const isReached = takers.includes(route) && routes.indexOf(route) === index;
    if (!isReached && takers[0]) reportHidden(route, takers[0], groups, mistakes);
  }
}

function checkOperationIds(routes: Route[], mistakes: Mistakes): void {
  for (const route of routes) {
    const { operationId } = route;
    const first = routes.find((other) => operationId && other.operationId === operationId);
    if (first && first !== route)
      mistakes.refuseIfStrict(
        `${nameOf(route)} has the operationId of ${nameOf(first)}: rename one`,
      );
  }
}

function checkAgainstSettings(routes: Route[], config: ServiceConfig, mistakes: Mistakes): void {
  const { isLocal, API_KEYS, JWT_JWKS_URL, INTERNAL_TOKEN, RATE_LIMIT_MAX, RATE_LIMIT_WINDOW_MS } =
    config;
  if (isLocal && API_KEYS.length === 0 && !JWT_JWKS_URL && routes.some(({ auth }) => auth))
    mistakes.warn('Neither API_KEYS nor JWT_JWKS_URL is set: every caller is one anonymous owner');
  if (isLocal && !INTERNAL_TOKEN && routes.some(({ auth }) => auth === 'internal'))
    mistakes.warn('INTERNAL_TOKEN is not set: any x-internal-authorization passes');

  for (const route of routes) {
    if (!route.rateLimit || route.rateLimit.by) continue;
    const { max, windowMs } = route.rateLimit;
    if (max > RATE_LIMIT_MAX * Math.ceil(windowMs / RATE_LIMIT_WINDOW_MS))
      mistakes.warn(
        `${nameOf(route)}: its rateLimit allows more than RATE_LIMIT_MAX, which applies too: raise that`,
      );
  }
}

export function checkRoutes(groups: RouteGroups, config: ServiceConfig, mistakes: Mistakes): void {
  const sound = groups.own.filter((route) => checkDeclaration(route, mistakes));
  const routes = [...groups.probes, ...sound, ...groups.builtIn, ...groups.fixed];
  checkReach(routes, groups, mistakes);
  checkOperationIds(routes, mistakes);
  checkAgainstSettings(routes, config, mistakes);
  checkStreamsUnderClassic(sound, config, mistakes);
}
