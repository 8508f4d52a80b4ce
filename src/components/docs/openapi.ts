import { getReasonPhrase } from 'http-status-codes';
import { statusesOf, type Route } from '../../abstractions/route.ts';
import { isBodiless } from '../../lib/protocol.ts';
import { version } from '../../lib/version.ts';
import { INTERNAL_HEADER } from '../../middleware/authentication.ts';
import {
  describeModes,
  encryptedContent,
  ENCRYPTION_HEADERS,
  ENCRYPTION_SCHEMAS,
  type Modes,
} from './encryption-docs.ts';
import { errorResponses, errorSchema } from './error-responses.ts';
import { JsonSchemas } from './JsonSchemas.ts';

const PATH_PARAMETER = /[:*](\w+)/g;
const LOCATIONS = { params: 'path', query: 'query', headers: 'header' } as const;
const SECURITY = { caller: [{ bearer: [] }], internal: [{ bearer: [], internal: [] }] };

/** `/v1/secrets/:id` belongs to `secrets`; what has no version belongs to `service`. */
function tagOf({ path }: Route): string {
  return /^\/(?:v\d+|api)\/([\w-]+)/.exec(path)?.[1] ?? 'service';
}

function parameters(route: Route, schemas: JsonSchemas): object[] {
  return (['params', 'query', 'headers'] as const).flatMap((part) => {
    const declared = route[part] && schemas.convert(route[part], 'input');
    const inPath = part === 'params';
    const names = inPath
      ? [...route.path.matchAll(PATH_PARAMETER)].map(([, name = '']) => name)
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
    { description: getReasonPhrase(status), content: isBodiless('', status) ? undefined : content },
  ]);
  return {
    operationId: `${route.method}${route.path}`.replace(/\W+(\w?)/g, (_, first: string) =>
      first.toUpperCase(),
    ),
    tags: [tagOf(route)],
    summary,
    description,
    'x-plain': route.plain,
    security: auth && SECURITY[auth],
    parameters: parameters(route, schemas),
    requestBody: body && {
      required: !body.safeParse(undefined).success,
      content: json(schemas.convert(body, 'input'), example?.body),
    },
    responses: { ...Object.fromEntries(successes), ...errorResponses(route) },
  };
}

export function openApiDocument(routes: readonly Route[], modes: Modes): Record<string, unknown> {
  const schemas = new JsonSchemas();
  const paths: Record<string, Record<string, object>> = {};
  for (const route of routes) {
    const path = route.path.replace(/[{}]/g, '').replace(PATH_PARAMETER, '{$1}');
    (paths[path] ??= {})[route.method] = operation(route, schemas, modes);
  }
  return {
    openapi: '3.1.0',
    info: { title: 'Sealwire', version, description: describeModes(modes) },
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
