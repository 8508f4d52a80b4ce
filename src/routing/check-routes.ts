import type { ServiceConfig } from '../config/index.ts';
import { isEventStream } from '../lib/http.ts';
import { takesFiles } from '../lib/schemas.ts';
import { checkDeclaration } from './check-declaration.ts';
import { routeFinder, samplePaths } from './paths.ts';
import { nameOf, type Route } from './route.ts';
import type { StartupProblems } from '../lib/StartupError.ts';

/** An App's routes, in the order in which the router tries them. */
interface RouteGroups {
  probes: readonly Route[];
  own: readonly Route[];
  /** Of the features that `builtIns` can leave out. */
  builtIn: readonly Route[];
  /** The docs and the public keys, which an application cannot leave out, and so may replace. */
  fixed: readonly Route[];
}

function reportShadowed(
  route: Route,
  winner: Route,
  groups: RouteGroups,
  problems: StartupProblems,
): void {
  const hidden = `${nameOf(route)} is never reached, because ${nameOf(winner)} comes before it`;
  const isDuplicate = winner.path === route.path;
  if (groups.fixed.includes(route)) {
    if (!isDuplicate) problems.warn(`The built-in ${hidden}`);
  } else if (groups.builtIn.includes(route)) {
    problems.refuse(`The built-in ${hidden}: leave its feature out of builtIns`);
  } else if (groups.probes.includes(winner)) {
    problems.refuse(
      `${nameOf(route)} is the service's own probe: choose another path, or add a readiness check`,
    );
  } else if (isDuplicate) {
    problems.refuse(`${nameOf(route)} is declared twice: remove one`);
  } else {
    problems.refuse(`${hidden}: put the more specific one first, or remove one`);
  }
}

function checkReachable(routes: Route[], groups: RouteGroups, problems: StartupProblems): void {
  const find = routeFinder(routes);
  for (const [index, route] of routes.entries()) {
    const winners = samplePaths(route.path).map((path) => find(route.method, path));
    const isReached = winners.includes(route) && routes.indexOf(route) === index;
    if (!isReached && winners[0]) reportShadowed(route, winners[0], groups, problems);
  }
}

function checkOperationIds(routes: Route[], problems: StartupProblems): void {
  for (const route of routes) {
    const { operationId } = route;
    const first = routes.find((other) => operationId && other.operationId === operationId);
    if (first && first !== route)
      problems.refuse(`${nameOf(route)} has the operationId of ${nameOf(first)}: rename one`);
  }
}

function checkAgainstSettings(
  routes: Route[],
  config: ServiceConfig,
  problems: StartupProblems,
): void {
  const { isLocal, API_KEYS, JWT_JWKS_URL, INTERNAL_TOKEN, RATE_LIMIT_MAX, RATE_LIMIT_WINDOW_MS } =
    config;
  if (isLocal && API_KEYS.length === 0 && !JWT_JWKS_URL && routes.some(({ auth }) => auth))
    problems.warn('Neither API_KEYS nor JWT_JWKS_URL is set: every caller is one anonymous owner');
  if (isLocal && !INTERNAL_TOKEN && routes.some(({ auth }) => auth === 'internal'))
    problems.warn('INTERNAL_TOKEN is not set: any x-internal-authorization passes');

  for (const route of routes) {
    if (!route.rateLimit || route.rateLimit.by) continue;
    const { max, windowMs } = route.rateLimit;
    if (max > RATE_LIMIT_MAX * Math.ceil(windowMs / RATE_LIMIT_WINDOW_MS))
      problems.warn(
        `${nameOf(route)}: its rateLimit allows more than RATE_LIMIT_MAX, which applies too: raise that`,
      );
  }
}

/** Classic encryption carries whole JSON documents, and nothing else. */
function checkStreamsUnderClassic(
  routes: readonly Route[],
  { APPLY_ENCRYPTION, ENCRYPTION_PRIVATE_KEYS }: ServiceConfig,
  problems: StartupProblems,
): void {
  if (!APPLY_ENCRYPTION) return;
  for (const route of routes) {
    const isDeclared = route.events !== undefined || route.upload !== undefined;
    const isImplied = isEventStream(route.contentType) || takesFiles(route.body);
    if (route.plain || !(isDeclared || isImplied)) continue;

    const problem = `${nameOf(route)}: classic encryption (APPLY_ENCRYPTION) cannot stream or carry files`;
    const advice = `${problem}: use the tunnel, or give the route plain: true`;
    if (ENCRYPTION_PRIVATE_KEYS.length > 0) problems.warn(`${problem}, so call this route sealed`);
    else problems.refuse(advice);
  }
}

export function checkRoutes(
  groups: RouteGroups,
  config: ServiceConfig,
  problems: StartupProblems,
): void {
  const sound = groups.own.filter((route) => checkDeclaration(route, problems));
  const routes = [...groups.probes, ...sound, ...groups.builtIn, ...groups.fixed];
  checkReachable(routes, groups, problems);
  checkOperationIds(routes, problems);
  checkAgainstSettings(routes, config, problems);
  checkStreamsUnderClassic(sound, config, problems);
}
