import type { ServiceConfig } from '../../config/index.ts';
import { isEventStream } from '../../lib/http.ts';
import { takesFiles } from '../../lib/schemas.ts';
import { nameOf, type Route } from '../route.ts';
import type { StartupProblems } from '../../lib/StartupError.ts';

/** Members that say the same thing in different ways, so that a route can have only one of each pair. */
const MUTUALLY_EXCLUSIVE = [
  ['events', 'response'],
  ['events', 'contentType'],
  ['upload', 'body'],
  ['upload', 'rawBody'],
  ['upload', 'bodyLimit'],
] as const;

export function checkStreamMembers(route: Route, problems: StartupProblems): void {
  const where = nameOf(route);
  for (const [one, other] of MUTUALLY_EXCLUSIVE)
    if (route[one] && route[other])
      problems.refuse(`${where}: it has both ${one} and ${other}: remove one`);
  if (route.upload && route.method === 'get')
    problems.refuse(`${where}: a GET has no body to upload: use put or post`);
  if (route.rawBody && takesFiles(route.body))
    problems.refuse(`${where}: a form with files has no rawBody: remove one`);
  if (route.heartbeatMs && !route.events)
    problems.refuse(`${where}: heartbeatMs is for a route with events: remove it`);
}

/** Classic encryption carries whole JSON documents, and nothing else. */
export function checkStreamsUnderClassic(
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
