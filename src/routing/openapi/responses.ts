import { STATUS_CODES } from 'node:http';
import { isDeepStrictEqual } from 'node:util';
import { StatusCodes } from 'http-status-codes';
import type { ErrorFormat } from '../../abstractions/ErrorFormat.ts';
import { isBodilessStatus, isJsonType } from '../../lib/http.ts';
import { statusesOf, type Route } from '../route.ts';
import type { ApiDescription } from './description.ts';
import { asJson, type JsonSchema } from './json-schema.ts';
import type { JsonSchemas } from './JsonSchemas.ts';
import { errorsOf, generalErrors, type PossibleError } from './route-errors.ts';

type Content = Record<string, { schema?: JsonSchema; example?: unknown; examples?: object }>;

const SAMPLE_REQUEST_ID = '0b0e6f0c-6a53-4b53-9d0c-3f1f3f8f5a11';

function sampleBody({ status, name, message, format }: PossibleError): unknown {
  const fields = name === 'ValidationFailed' ? { id: { message: 'Required' } } : undefined;
  return asJson(format.body({ status, name, message, requestId: SAMPLE_REQUEST_ID, fields }));
}

/** The keys that lead to the first place where `body` has `value`. */
function placeOf(value: unknown, body: unknown): string[] | undefined {
  if (body === value) return [];
  if (typeof body !== 'object' || body === null || Array.isArray(body)) return undefined;
  for (const [key, inner] of Object.entries(body)) {
    const rest = placeOf(value, inner);
    if (rest) return [key, ...rest];
  }
  return undefined;
}

/**
 * Lists the errors' names in the field that holds them, which gives generated clients a literal
 * type. An application's own format may put the name anywhere, so its bodies are searched for it.
 */
function namesSchema(errors: PossibleError[]): JsonSchema | undefined {
  const [place, ...others] = errors.map((error) => placeOf(error.name, sampleBody(error)));
  if (!place || !others.every((other) => isDeepStrictEqual(other, place))) return undefined;
  let schema: JsonSchema = { type: 'string', enum: [...new Set(errors.map(({ name }) => name))] };
  for (const key of place.toReversed())
    schema = { type: 'object', properties: { [key]: schema }, required: [key] };
  return schema;
}

/** Adds a kind of body to `content`, beside any that it has under that media type. */
function addBody(content: Content, mediaType: string, schema: JsonSchema): void {
  const other = content[mediaType]?.schema;
  content[mediaType] = {
    ...content[mediaType],
    schema: other ? { anyOf: [other, schema] } : schema,
  };
}

const mediaTypeOf = ({ contentType = 'application/json' }: ErrorFormat): string => contentType;

/** The bodies of these errors. Those in `shown` also get an example. */
function errorContent(
  errors: PossibleError[],
  shown: PossibleError[],
  schemas: JsonSchemas,
): Content {
  const content: Content = {};
  for (const format of new Set(errors.map((error) => error.format))) {
    const base = schemas.of(format.schema, 'output');
    const names = namesSchema(errors.filter((error) => error.format === format));
    addBody(content, mediaTypeOf(format), names ? { allOf: [base, names] } : base);
  }
  for (const error of shown) {
    const media = (content[mediaTypeOf(error.format)] ??= {});
    media.examples = { ...media.examples, [error.name]: { value: sampleBody(error) } };
  }
  return content;
}

interface Response {
  description: string;
  headers?: object;
  content?: Content;
}

const RETRY_AFTER = {
  'Retry-After': { description: 'Seconds to wait', schema: { type: 'integer' } },
};

/** Node sends statuses up to 999, but OpenAPI has a key only for these. The rest are `default`. */
const keyOf = (status: number): string => (status <= 599 ? String(status) : 'default');

/** The `default` response that most operations share. */
export function otherErrors(description: ApiDescription, schemas: JsonSchemas): Response {
  const errors = generalErrors(description);
  return {
    description: 'An error that any route can give',
    content: errorContent(errors, errors, schemas),
  };
}

function answerContent(route: Route, schemas: JsonSchemas): Content {
  const { response, events, contentType, example } = route;
  // OpenAPI 3.1 has no field for the items of a stream, so the schema is that of one event's data.
  if (events) return { 'text/event-stream': { schema: schemas.of(events, 'output') } };
  const content: Content = {};
  if (contentType)
    content[contentType] = isJsonType(contentType)
      ? {}
      : {
          schema: {
            type: 'string',
            format: contentType.startsWith('text/') ? undefined : 'binary',
          },
        };
  if (response)
    content['application/json'] = {
      schema: schemas.of(response, 'output'),
      example: asJson(example?.response),
    };
  return content;
}

/** A route's answers and errors, by status. */
export function responses(
  route: Route,
  description: ApiDescription,
  schemas: JsonSchemas,
): Record<string, object> {
  const ownErrors = errorsOf(route, description.errorFormat);
  const general = generalErrors(description);

  function responseFor(key: string): Response {
    const isHere = ({ status }: PossibleError): boolean => keyOf(status) === key;
    const statuses = statusesOf(route).filter((status) => keyOf(status) === key);
    const own = ownErrors.filter(isHere);
    const errors = [...own, ...(key === 'default' ? general : general.filter(isHere))];

    const hasBody = statuses.some((status) => !isBodilessStatus(status));
    const answers = hasBody ? answerContent(route, schemas) : {};
    const content = errorContent(errors, own, schemas);
    for (const [mediaType, media] of Object.entries(answers)) {
      if (mediaType in content) addBody(content, mediaType, media.schema ?? {});
      else content[mediaType] = media;
    }

    const meanings = [
      ...statuses.map((status) => STATUS_CODES[status] ?? `Status ${status}`),
      ...own.map(({ name }) => name),
    ];
    return {
      description: [...new Set(meanings)].join(', '),
      headers:
        route.rateLimit && key === keyOf(StatusCodes.TOO_MANY_REQUESTS) ? RETRY_AFTER : undefined,
      content: Object.keys(content).length > 0 ? content : undefined,
    };
  }

  const keys = [...statusesOf(route), ...ownErrors.map(({ status }) => status)].map(keyOf);
  return {
    default: { $ref: '#/components/responses/OtherError' },
    ...Object.fromEntries([...new Set(keys)].map((key) => [key, responseFor(key)])),
  };
}
