import { STATUS_CODES } from 'node:http';
import { StatusCodes } from 'http-status-codes';
import { isBodilessStatus, isJsonType } from '../../lib/http.ts';
import { statusesOf, type Route } from '../route.ts';
import type { ApiDescription } from './description.ts';
import { addBody, errorContent, type Content } from './error-responses.ts';
import { asJson } from './json-schema.ts';
import type { JsonSchemas } from './JsonSchemas.ts';
import { errorsOf, generalErrors, type PossibleError } from './route-errors.ts';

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
