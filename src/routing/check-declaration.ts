import { z } from 'zod';
import { byteSize, uploadSize } from '../config/values.ts';
import { takesFiles } from '../lib/schemas.ts';
import { aFunction, aSchema, checkMembers, FLAG, optional, required } from './check-members.ts';
import { checkSchemas } from './check-schemas.ts';
import { isGuard, stepsOf, type Step } from './guard.ts';
import { parameterNames } from './paths.ts';
import { nameOf, type Route } from './route.ts';
import type { StartupProblems } from '../lib/StartupError.ts';

const status = z.int().min(100).max(999);
const milliseconds = z.int().min(1).max(2_000_000_000);
/** RFC 6749, 3.3: scopes are listed in a header, with spaces between them. */
const scope = z.string().regex(/^[!#-[\]-~]+$/);
const mediaRange = z.string().regex(/^(?:[\w.+-]+\/[\w.+-]+|(?:[\w.+-]+|\*)\/\*)$/);

const SCHEMA = optional(aSchema, 'a zod schema');
const TEXT = optional(z.string(), 'text');
const ERRORS = optional(
  z.record(z.string(), z.tuple([status, z.string()])),
  "an object such as { OutOfStock: [409, 'None is left'] }",
);
const USE = optional(
  z.array(
    z.custom((step) =>
      typeof step === 'function'
        ? step.length < 4
        : typeof step === 'object' && step !== null && !Array.isArray(step),
    ),
  ),
  'a list of guards and Express middleware, without error handlers',
);
const HANDLER = required(aFunction, 'a function');

const ROUTE_MEMBERS = {
  method: required(
    z.enum(['get', 'post', 'put', 'patch', 'delete']),
    'get, post, put, patch or delete',
  ),
  path: required(
    z.string().refine((path) => /^[/{]/.test(path) && parameterNames(path) !== undefined),
    "in Express 5's syntax, such as /v1/orders/:id or /files/*path",
  ),
  summary: required(z.string(), 'text'),
  description: TEXT,
  tags: optional(z.array(z.string()), 'a list of names'),
  operationId: TEXT,
  deprecated: FLAG,
  auth: optional(
    z.enum(['caller', 'internal']),
    "'caller' or 'internal'. For roles, use scopes or a guard",
  ),
  scopes: optional(z.array(scope), "a list such as ['orders:write'], without spaces or quotes"),
  use: USE,
  rateLimit: optional(
    z.strictObject({ max: z.int().min(1), windowMs: milliseconds, by: aFunction.optional() }),
    '{ max, windowMs }, both whole numbers above 0, and optionally a function named by',
  ),
  bodyLimit: optional(z.preprocess(String, byteSize), 'a size from 1b to 256mb, such as 20mb'),
  timeoutMs: optional(milliseconds, 'a whole number above 0'),
  params: SCHEMA,
  query: SCHEMA,
  headers: SCHEMA,
  body: SCHEMA,
  upload: optional(
    z.strictObject({
      contentType: z.union([mediaRange, z.array(mediaRange).min(1)]),
      limit: z.preprocess(String, uploadSize),
      idleTimeoutMs: milliseconds.optional(),
    }),
    "an object such as { contentType: 'image/*', limit: '5gb' }, optionally with idleTimeoutMs",
  ),
  rawBody: FLAG,
  response: SCHEMA,
  events: SCHEMA,
  heartbeatMs: optional(milliseconds, 'a whole number above 0'),
  contentType: optional(z.string(), 'a media type, such as text/csv'),
  status: optional(z.union([status, z.array(status).min(1)]), 'an HTTP status, or a list of them'),
  errors: ERRORS,
  compress: FLAG,
  plain: FLAG,
  example: optional(z.object(), 'an object'),
  handler: HANDLER,
};

const GUARD_MEMBERS = {
  security: optional(
    z.union([
      z.object({
        type: z.literal('apiKey'),
        in: z.enum(['header', 'query', 'cookie']),
        name: z.string(),
      }),
      z.object({ type: z.literal('http'), scheme: z.string() }),
      z.object({ type: z.enum(['oauth2', 'openIdConnect']) }),
    ]),
    "an OpenAPI security scheme, such as { type: 'http', scheme: 'bearer' }",
  ),
  optional: FLAG,
  errors: ERRORS,
  use: USE,
  handler: HANDLER,
};

function checkGuards(
  use: readonly Step[] | undefined,
  where: string,
  problems: StartupProblems,
): boolean {
  return (use ?? [])
    .filter(isGuard)
    .every(
      (guard) =>
        checkMembers(guard, GUARD_MEMBERS, `${where}, in a guard`, problems) &&
        checkGuards(guard.use, where, problems),
    );
}

/** Members that say the same thing in different ways, so that a route can have only one of each pair. */
const MUTUALLY_EXCLUSIVE = [
  ['events', 'response'],
  ['events', 'contentType'],
  ['upload', 'body'],
  ['upload', 'rawBody'],
  ['upload', 'bodyLimit'],
] as const;

function checkStreamMembers(route: Route, problems: StartupProblems): void {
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

/** Callers tell errors apart by name, so on one route a name has one status. */
function checkErrorNames(route: Route, problems: StartupProblems): void {
  const statuses = new Map<string, number>();
  for (const { errors = {} } of [...stepsOf(route.use).filter(isGuard), route]) {
    for (const [name, [status]] of Object.entries(errors)) {
      const earlier = statuses.get(name) ?? status;
      if (earlier !== status)
        problems.refuse(
          `${nameOf(route)}: the error ${name} is declared as both ${earlier} and ${status}: rename one`,
        );
      statuses.set(name, status);
    }
  }
}

/** Reports what is wrong with one route by itself. True if it is sound enough to compare with others. */
export function checkDeclaration(route: Route, problems: StartupProblems): boolean {
  const { method, path } = route as Partial<Record<keyof Route, unknown>>;
  const where = nameOf({ method: String(method), path: String(path) });
  if (!checkMembers(route, ROUTE_MEMBERS, where, problems)) return false;
  if (!checkGuards(route.use, where, problems)) return false;

  if (route.scopes && !route.auth)
    problems.refuse(`${where}: scopes need a caller: add auth: 'caller'`);
  checkStreamMembers(route, problems);
  checkErrorNames(route, problems);
  checkSchemas(route, problems);
  return true;
}
