import { standardErrors } from '../../abstractions/ErrorFormat.ts';
import type { Route } from '../route.ts';
import type { ApiDescription } from './description.ts';
import { describeModes, describeRoute } from './notes.ts';
import { endpointsOf } from './endpoints.ts';
import { JsonSchemas } from './JsonSchemas.ts';
import { parameters, requestBody, requestSchemas } from './request.ts';
import { otherErrors, responses } from './responses.ts';
import { generalErrors } from './route-errors.ts';
import { SecuritySchemes } from './SecuritySchemes.ts';

/** `/v1/orders/:id` belongs to `orders`; what has no version belongs to `service`. */
function defaultTag({ path }: Route): string {
  return /^(?:\/api\/v\d+|\/v\d+|\/api)\/([\w-]+)/.exec(path)?.[1] ?? 'service';
}

function schemasOf(description: ApiDescription): JsonSchemas {
  const { routes, errorFormat } = description;
  const answers = routes.flatMap(({ response, events }) => response ?? events ?? []);
  const errors = generalErrors(description).map(({ format }) => format.schema);
  // If the application has no error format of its own, these two are one schema, which is then
  // named `Error`.
  const errorNames = new Map([
    [standardErrors.schema, 'EncryptionRefusal'],
    [errorFormat.schema, 'Error'],
  ]);
  return new JsonSchemas(
    { input: routes.flatMap(requestSchemas), output: [...answers, ...errors] },
    errorNames,
  );
}

/** The OpenAPI 3.1 document. It names no server, since a service does not know its public address. */
export function openApiDocument(description: ApiDescription): Record<string, unknown> {
  const { api, routes, modes } = description;
  const schemas = schemasOf(description);
  const security = new SecuritySchemes(routes);

  const paths: Record<string, Record<string, object>> = {};
  for (const endpoint of endpointsOf(routes)) {
    const { route, template, operationId } = endpoint;
    paths[template] ??= {};
    paths[template][route.method] = {
      operationId,
      tags: route.tags ?? [defaultTag(route)],
      summary: route.summary,
      description: describeRoute(route),
      deprecated: route.deprecated,
      'x-plain': route.plain,
      security: security.requirements(route),
      parameters: parameters(endpoint, schemas),
      requestBody: requestBody(route, schemas),
      responses: responses(route, description, schemas),
    };
  }

  const paragraphs = [api.description, describeModes(modes)].filter(Boolean);
  return {
    openapi: '3.1.0',
    info: {
      title: api.title,
      version: api.version,
      description: paragraphs.join('\n\n') || undefined,
    },
    'x-encryption': modes,
    paths,
    components: {
      schemas: schemas.components,
      responses: { OtherError: otherErrors(description, schemas) },
      securitySchemes: security.components,
    },
  };
}
