import { STATUS_CODES } from 'node:http';
import { z } from 'zod';
import { statusesOf, type Route } from '../route.ts';
import { isBodiless } from '../../exchange/protocol.ts';
import type { ErrorFormat } from '../../abstractions/ErrorFormat.ts';
import { INTERNAL_HEADER } from '../../middleware/authentication.ts';
import {
  describeModes,
  encryptedContent,
  ENCRYPTION_HEADERS,
  ENCRYPTION_SCHEMAS,
  type Modes,
} from './encryption-docs.ts';
import { errorResponses, errorSchema } from './error-responses.ts';
import { isRequired, JsonSchemas } from './JsonSchemas.ts';

/** Whose docs these are. */
export interface ApiIdentity {
  title: string;
  version: string;
  description?: string;
}

/** All that the OpenAPI document and the Postman collection are made from. */
export interface ApiDescription {
  api: ApiIdentity;
  routes: readonly Route[];
  modes: Modes;
  errorFormat: ErrorFormat;
}

/** An escaped character, a parameter, or a brace around an optional part. */
const PATH_SYNTAX = /\\(.)|[:*](\w+)|[{}]/g;
const LOCATIONS = { params: 'path', query: 'query', headers: 'header' } as const;
const SECURITY = { caller: [{ bearer: [] }], internal: [{ bearer: [], internal: [] }] };

/** `/v1/secrets/:id` belongs to `secrets`; what has no version belongs to `service`. */
function tagOf({ path }: Route): string {
  return /^\/(?:v\d+|api)\/([\w-]+)/.exec(path)?.[1] ?? 'service';
}

function templateOf({ path }: Route): string {
  return path.replace(PATH_SYNTAX, (_, escaped?: string, name?: string) =>
    name ? `{${name}}` : (escaped ?? ''),
  );
}

/** `/user-list` and `/user/list` spell the same, so the later one gets a number. */
function newOperationId({ method, path }: Route, taken: Set<string>): string {
  const name = (method + path).replace(/\W+(\w?)/g, (_, first: string) => first.toUpperCase());
  let id = name;
  for (let count = 2; taken.has(id); count++) id = `${name}${count}`;
  taken.add(id);
  return id;
}

function parameters(route: Route, schemas: JsonSchemas): object[] {
  return (['params', 'query', 'headers'] as const).flatMap((part) => {
    // Its shape alone: a schema that has an id would come back as a reference.
    const declared = route[part] && schemas.convert(z.object(route[part].shape), 'input');
    const inPath = part === 'params';
    const names = inPath
      ? [...route.path.matchAll(PATH_SYNTAX)].flatMap(([, , name]) => name ?? [])
      : Object.keys(declared?.properties ?? {});
    return names.map((name) => {
      const schema = declared?.properties?.[name] ?? { type: 'string' };
      return {
        name,
        in: LOCATIONS[part],
        required: inPath || (declared?.required?.includes(name) ?? false),
        description: typeof schema === 'object' ? schema.description : undefined,
        schema,
        example: route.example?.[part]?.[name],
      };
    });
  });
}

function operation(route: Route, schemas: JsonSchemas, modes: Modes): object {
  const { summary, description, auth, body, response, contentType, example } = route;
  const json = (schema: object, sample: unknown): object => ({
    'application/json': { schema, example: sample },
    ...(!route.plain && encryptedContent(modes)),
  });
  const content = response
    ? json(schemas.convert(response, 'output'), example?.response)
    : contentType && { [contentType]: {} };
  const successes = statusesOf(route).map((status): [number, object] => [
    status,
    {
      description: STATUS_CODES[status] ?? `Status ${status}`,
      content: isBodiless('', status) ? undefined : content,
    },
  ]);
  return {
    tags: [tagOf(route)],
    summary,
    description,
    'x-plain': route.plain,
    security: auth && SECURITY[auth],
    parameters: parameters(route, schemas),
    requestBody: body && {
      required: isRequired(body),
      content: json(schemas.convert(body, 'input'), example?.body),
    },
    responses: { ...Object.fromEntries(successes), ...errorResponses(route) },
  };
}

export function openApiDocument({ api, routes, modes }: ApiDescription): Record<string, unknown> {
  const schemas = new JsonSchemas();
  const paths: Record<string, Record<string, object>> = {};
  const ids = new Set<string>();
  for (const route of routes) {
    (paths[templateOf(route)] ??= {})[route.method] = {
      operationId: newOperationId(route, ids),
      ...operation(route, schemas, modes),
    };
  }
  return {
    openapi: '3.1.0',
    info: { ...api, description: api.description ?? describeModes(modes) },
    // Relative to the document, so that it holds behind any path prefix.
    servers: [{ url: '..' }],
    'x-encryption': modes,
    paths,
    components: {
      schemas: {
        Error: schemas.convert(errorSchema, 'output'),
        ...ENCRYPTION_SCHEMAS,
        ...schemas.components,
      },
      headers: ENCRYPTION_HEADERS,
      securitySchemes: {
        bearer: { type: 'http', scheme: 'bearer', description: 'An API key or a JWT' },
        internal: { type: 'apiKey', in: 'header', name: INTERNAL_HEADER },
      },
    },
  };
}
