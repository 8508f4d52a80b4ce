// What a request to a route is made of: its parameters and its body.
import {
  alternativesOf,
  isStructured,
  kindOf,
  membersOf,
  shapeOf,
  takesFields,
  takesFiles,
  takesLists,
  type Schema,
} from '../../lib/schemas.ts';
import type { Route } from '../route.ts';
import type { Endpoint } from './endpoints.ts';
import { asJson, isRequired } from './json-schema.ts';
import type { JsonSchemas } from './JsonSchemas.ts';
import { parametersIn } from '../paths.ts';

const BYTES = { type: 'string', format: 'binary' };
const REPEATS = { style: 'form', explode: true };
const BRACKETS = { style: 'deepObject', explode: true };
const WILDCARD = 'The rest of the path, which may have slashes';
const LAST_EVENT_ID = {
  name: 'last-event-id',
  in: 'header',
  required: false,
  description: 'The id of the last event that the caller has seen',
  schema: { type: 'string' },
};

/** The part of a query whose names the caller chooses. */
const recordsIn = (query: Schema | undefined): Schema[] =>
  (query ? alternativesOf(query) : []).filter((each) => kindOf(each) === 'record').slice(0, 1);

/** Every schema that `parameters` and `requestBody` will ask for. */
export function requestSchemas({ params, query, headers, body }: Route): Schema[] {
  const fields = [params, query, headers].flatMap((part) => Object.values(shapeOf(part)));
  return [...fields, ...recordsIn(query), ...(body ? [body] : [])];
}

/** OpenAPI's styles spell one level of a list or object. Anything deeper travels as JSON. */
const isNested = (schema: Schema): boolean =>
  membersOf(schema).some(isStructured) &&
  alternativesOf(schema).every((each) => isStructured(each) || kindOf(each) === 'null');

export function parameters({ route, form }: Endpoint, schemas: JsonSchemas): object[] {
  const examples = (route.example ?? {}) as Partial<Record<string, Record<string, unknown>>>;
  const described = (schema: Schema | undefined, given: unknown, style?: object): object => {
    const json = schema ? schemas.of(schema, 'input') : { type: 'string' as const };
    const { description, deprecated } = json;
    const value = { schema: json, example: asJson(given) };
    if (!schema || !isNested(schema)) return { description, deprecated, ...style, ...value };
    return { description, deprecated, content: { 'application/json': value } };
  };

  const inPath = parametersIn(form).map(({ type, name }) => {
    const example = examples.params?.[name];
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
    ...described(schema, examples.query?.[name], takesFields(schema) ? BRACKETS : undefined),
  }));
  const anyName = recordsIn(route.query).map((record) => ({
    name: 'query',
    in: 'query',
    ...REPEATS,
    schema: schemas.of(record, 'input'),
  }));
  const inHeaders = Object.entries(shapeOf(route.headers)).map(([name, schema]) => ({
    name,
    in: 'header',
    required: isRequired(schema),
    ...described(schema, examples.headers?.[name]),
  }));
  const resumes = route.events && !('last-event-id' in shapeOf(route.headers));
  return [...inPath, ...inQuery, ...anyName, ...inHeaders, ...(resumes ? [LAST_EVENT_ID] : [])];
}

function formContent(body: Schema, example: unknown, schemas: JsonSchemas): object {
  const shape = shapeOf(body);
  const lists = Object.entries(shape).filter(([, field]) => takesLists(field));
  const texts = Object.entries(example ?? {}).filter(([name]) => !takesFiles(shape[name]));
  // Without this, Swagger UI joins the items of a list with commas.
  const encodingOf = (list: Schema): object =>
    isNested(list) ? { contentType: 'application/json' } : REPEATS;
  return {
    schema: schemas.of(body, 'input'),
    encoding: Object.fromEntries(lists.map(([name, list]) => [name, encodingOf(list)])),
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
