// What a request to a route is made of: its parameters and its body.
import { z } from 'zod';
import { shapeOf, takesFiles, unwrap } from '../../lib/schemas.ts';
import type { Route } from '../route.ts';
import { takesFields, takesOnlyLists } from '../text-fields.ts';
import type { Endpoint } from './endpoints.ts';
import { asJson, isRequired } from './json-schema.ts';
import type { JsonSchemas } from './JsonSchemas.ts';
import { parametersIn } from './path-forms.ts';

type Schema = z.core.$ZodType;

const BYTES = { type: 'string', format: 'binary' };
const WILDCARD = 'The rest of the path, which may have slashes';
const LAST_EVENT_ID = {
  name: 'last-event-id',
  in: 'header',
  required: false,
  description: 'The id of the last event that the caller has seen',
  schema: { type: 'string' },
};

/** Every schema that `parameters` and `requestBody` will ask for. */
export function requestSchemas({ params, query, headers, body }: Route): Schema[] {
  const fields = [params, query, headers].flatMap((part) => Object.values(shapeOf(part)));
  return body ? [...fields, body] : fields;
}

/** Whether a query spells it with brackets, as in `filter[state]=open`. */
function hasFields(schema: Schema): boolean {
  const inner = unwrap(schema);
  if (inner instanceof z.core.$ZodArray)
    return unwrap(inner._zod.def.element) instanceof z.core.$ZodObject;
  return takesFields(inner);
}

export function parameters({ route, form }: Endpoint, schemas: JsonSchemas): object[] {
  const described = (schema: Schema | undefined, example: unknown): object => {
    const json = schema ? schemas.of(schema, 'input') : { type: 'string' as const };
    const { description, deprecated } = json;
    return { description, deprecated, schema: json, example: asJson(example) };
  };

  const inPath = parametersIn(form).map(({ type, name }) => {
    const example = route.example?.params?.[name];
    // Express splits a wildcard into a list. A client would join a list with commas.
    const rest = Array.isArray(example) ? example.join('/') : example;
    const details =
      type === 'wildcard'
        ? { ...described(undefined, rest), description: WILDCARD }
        : described(shapeOf(route.params)[name], example);
    return { name, in: 'path', required: true, ...details };
  });
  const inQuery = Object.entries(shapeOf(route.query)).map(([name, schema]) => ({
    name,
    in: 'query',
    required: isRequired(schema),
    ...(hasFields(schema) && { style: 'deepObject', explode: true }),
    ...described(schema, route.example?.query?.[name]),
  }));
  const inHeaders = Object.entries(shapeOf(route.headers)).map(([name, schema]) => ({
    name,
    in: 'header',
    required: isRequired(schema),
    ...described(schema, route.example?.headers?.[name]),
  }));
  const resumes = route.events && !('last-event-id' in shapeOf(route.headers));
  return [...inPath, ...inQuery, ...inHeaders, ...(resumes ? [LAST_EVENT_ID] : [])];
}

function formContent(body: Schema, example: unknown, schemas: JsonSchemas): object {
  const shape = shapeOf(body);
  const lists = Object.entries(shape).filter(([, field]) => takesOnlyLists(field));
  const texts = Object.entries(example ?? {}).filter(([name]) => !takesFiles(shape[name]));
  return {
    schema: schemas.of(body, 'input'),
    // A part for each item. Without this, Swagger UI joins them with commas.
    encoding: Object.fromEntries(lists.map(([name]) => [name, { style: 'form', explode: true }])),
    example: texts.length > 0 ? asJson(Object.fromEntries(texts)) : undefined,
  };
}

export function requestBody(route: Route, schemas: JsonSchemas): object | undefined {
  const { body, upload, rawBody, example } = route;
  if (upload) {
    const types = [upload.contentType].flat();
    return {
      required: true,
      content: Object.fromEntries(types.map((type) => [type, { schema: BYTES }])),
    };
  }
  if (body) {
    const content = takesFiles(body)
      ? { 'multipart/form-data': formContent(body, example?.body, schemas) }
      : {
          'application/json': { schema: schemas.of(body, 'input'), example: asJson(example?.body) },
        };
    return { required: isRequired(body), content };
  }
  if (!rawBody) return undefined;
  return {
    description: 'Any bytes, of any type',
    content: { 'application/json': { schema: {} }, 'application/octet-stream': { schema: BYTES } },
  };
}
