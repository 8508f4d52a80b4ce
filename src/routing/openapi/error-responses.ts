import { isDeepStrictEqual } from 'node:util';
import type { ErrorFormat } from '../../abstractions/ErrorFormat.ts';
import { asJson, type JsonSchema } from './json-schema.ts';
import type { JsonSchemas } from './JsonSchemas.ts';
import type { PossibleError } from './route-errors.ts';

export type Content = Record<string, { schema?: JsonSchema; example?: unknown; examples?: object }>;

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
export function addBody(content: Content, mediaType: string, schema: JsonSchema): void {
  const other = content[mediaType]?.schema;
  content[mediaType] = {
    ...content[mediaType],
    schema: other ? { anyOf: [other, schema] } : schema,
  };
}

const mediaTypeOf = ({ contentType = 'application/json' }: ErrorFormat): string => contentType;

/** The bodies of these errors. Those in `shown` also get an example. */
export function errorContent(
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
