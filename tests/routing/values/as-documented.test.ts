// Every schema that a route accepts is served, and answers, as the OpenAPI document says. Each request
// is built from the document alone, by OpenAPI's rules for its place, as Swagger UI builds it.
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { z } from '../../../src/index.ts';
import { declare, fits, JSON_TYPE, startDocumented } from '../../support/openapi.ts';

const SEED = 23;
const asJson = (value) =>
  JSON.parse(JSON.stringify(value, (_, each) => (typeof each === 'bigint' ? String(each) : each)));

// A kind is a schema, with the values that its handler may get.
const kind = (name, schema, values) => ({ name, schema, values });
const numbers = fc.double({ noNaN: true, min: -1e15, max: 1e15 }).map((number) => number + 0);
const dates = fc.date({ min: new Date(0), max: new Date('2100-01-01'), noInvalidDate: true });
// A header cannot hold every character, and OpenAPI has no way to escape a comma in one.
const texts = fc.oneof(
  fc.stringMatching(/^[\w%&=+#?/"[\]{}-]{1,8}$/),
  fc.constantFrom('007', 'true', 'null', '[1]'),
);
const SCALARS = [
  kind('string', z.string(), texts),
  kind('email', z.email(), fc.constant('ann+shop@example.com')),
  kind('number', z.number(), numbers),
  kind('int', z.int(), fc.maxSafeInteger()),
  kind('coerced number', z.coerce.number(), numbers),
  kind('boolean', z.boolean(), fc.boolean()),
  kind('bigint', z.bigint(), fc.bigInt()),
  kind('date', z.date(), dates),
  kind('coerced date', z.coerce.date(), dates),
  kind('literal', z.literal([5, false, 'x']), fc.constantFrom(5, false, 'x')),
  kind('enum', z.enum(['1', 'true']), fc.constantFrom('1', 'true')),
  kind('numeric enum', z.enum({ low: 0, high: 1 }), fc.constantFrom(0, 1)),
  kind(
    'template',
    z.templateLiteral([z.int(), 'px']),
    fc.nat().map((n) => `${n}px`),
  ),
  kind(
    'union',
    z.union([z.int(), z.boolean(), z.literal('all')]),
    fc.constantFrom(1, 0, true, 'all'),
  ),
];

const fields = (model) => fc.record(model, { noNullPrototype: true });
const object = (a, b) =>
  kind(
    `{${a.name}, ${b.name}}`,
    z.object({ a: a.schema, b: b.schema }),
    fields({ a: a.values, b: b.values }),
  );
const WRAPPERS = [
  (a) => kind(`${a.name}?`, a.schema.optional(), a.values),
  (a) => kind(`nullable ${a.name}`, a.schema.nullable(), a.values),
  (a) =>
    kind(
      `refined ${a.name}`,
      a.schema.refine(() => true),
      a.values,
    ),
  (a) =>
    kind(
      `awaited ${a.name}`,
      a.schema.refine(async () => true),
      a.values,
    ),
  (a) =>
    kind(
      `lazy ${a.name}`,
      z.lazy(() => a.schema),
      a.values,
    ),
  (a) =>
    kind(
      `preprocessed ${a.name}`,
      z.preprocess((value) => value, a.schema),
      a.values,
    ),
  (a) => kind(`${a.name}[]`, z.array(a.schema), fc.array(a.values, { minLength: 1, maxLength: 3 })),
  (a, b) =>
    kind(`[${a.name}, ${b.name}]`, z.tuple([a.schema, b.schema]), fc.tuple(a.values, b.values)),
  object,
  (a) =>
    kind(
      `record of ${a.name}`,
      z.record(z.string(), a.schema),
      fields({ k: a.values, 7: a.values }),
    ),
  (a, b) =>
    kind(
      `{${a.name}} and {${b.name}}`,
      z.object({ a: a.schema }).and(z.object({ b: b.schema })),
      object(a, b).values,
    ),
  (a, b) =>
    kind(
      `{${a.name}} or {${b.name}}`,
      z.discriminatedUnion('is', [
        z.object({ is: z.literal(1), it: a.schema }),
        z.object({ is: z.literal('b'), it: b.schema }),
      ]),
      fc.oneof(
        fields({ is: fc.constant(1), it: a.values }),
        fields({ is: fc.constant('b'), it: b.values }),
      ),
    ),
];
const wrapped = (inner) =>
  fc.tuple(fc.constantFrom(...WRAPPERS), inner, inner).map(([wrap, a, b]) => wrap(a, b));
const scalar = fc.constantFrom(...SCALARS);
const sample = (arbitrary, numRuns) => fc.sample(arbitrary, { seed: SEED, numRuns });
const KINDS = [
  ...SCALARS,
  ...WRAPPERS.map((wrap) => wrap(SCALARS[0], SCALARS[2])),
  ...sample(wrapped(fc.oneof(scalar, wrapped(fc.oneof(scalar, wrapped(scalar))))), 30),
];

const PLACES = {
  path: (v) => ({ params: z.object({ v }) }),
  query: (v) => ({ query: z.object({ v }) }),
  header: (v) => ({ headers: z.object({ v }) }),
  json: (v) => ({ body: z.object({ v }) }),
  form: (v) => ({ body: z.object({ v, file: z.file().optional() }) }),
};
const pathOf = (place, index, parameter) =>
  `/${place}/${index}${place === 'path' ? parameter : ''}`;

const isPlain = (value) => typeof value !== 'object';
const textOf = (value) => (isPlain(value) ? String(value) : JSON.stringify(value));

function requestFor({ parameters: [parameter], requestBody }, value) {
  if (requestBody?.content[JSON_TYPE])
    return { headers: { 'content-type': JSON_TYPE }, body: JSON.stringify({ v: value }) };
  if (requestBody) {
    const { explode, contentType } = requestBody.content['multipart/form-data'].encoding.v ?? {};
    const body = new FormData();
    if (contentType) body.set('v', new Blob([JSON.stringify(value)], { type: contentType }));
    else for (const item of explode ? value : [value]) body.append('v', textOf(item));
    return { body };
  }
  const items =
    parameter.content || isPlain(value)
      ? [value]
      : Array.isArray(value)
        ? value
        : Object.entries(value).flat();
  if (parameter.in === 'header') return { headers: { v: items.map(textOf).join(',') } };
  if (parameter.in === 'path')
    return { rest: `/${items.map(textOf).map(encodeURIComponent).join(',')}` };
  const pairs =
    parameter.style === 'deepObject'
      ? Object.entries(value).map(([key, each]) => [`v[${key}]`, each])
      : items.map((item) => ['v', item]);
  return { rest: `?${new URLSearchParams(pairs.map(([key, each]) => [key, textOf(each)]))}` };
}

function describedInput({ parameters: [parameter], requestBody }, value) {
  const { schema } = Object.values((parameter ?? requestBody).content ?? [parameter])[0];
  return [parameter ? schema : schema.properties.v, value];
}

test.each(Object.keys(PLACES))('each schema is served as documented, in a %s', async (place) => {
  let got;
  function handler({ params, query, headers, body }) {
    got = (params ?? query ?? headers ?? body).v;
    return got;
  }
  const { url, document } = await startDocumented(
    KINDS.map(({ schema }, index) =>
      declare('post', pathOf(place, index, '/:v'), {
        ...PLACES[place](schema),
        response: schema,
        handler,
      }),
    ),
  );

  for (const [index, { name, values }] of KINDS.entries()) {
    const operation = document.paths[pathOf(place, index, '/{v}')].post;
    for (const value of sample(values, 3)) {
      const sent = asJson(value);
      const { rest = '', ...init } = requestFor(operation, sent);
      got = undefined;
      const response = await fetch(`${url}/${place}/${index}${rest}`, { method: 'POST', ...init });
      const answer = await response.json();
      expect({ name, answer, got }).toEqual({ name, answer: sent, got: value });
      const { schema } = operation.responses[200].content[JSON_TYPE];
      const isDescribed =
        fits(document, ...describedInput(operation, sent)) && fits(document, schema, answer);
      expect({ name, isDescribed }).toEqual({ name, isDescribed: true });
    }
  }
});

test('a schema that cannot be served stops the start at any depth, with its route and field', async () => {
  const unfit = [
    z.set(z.int()),
    z.map(z.string(), z.int()),
    z.symbol(),
    z.nan(),
    z.literal(1n),
    z.promise(z.int()),
  ];
  const core = fc.constantFrom(...unfit.map((schema) => kind('unfit', schema, fc.nat())));
  const places = [...Object.values(PLACES), (v) => ({ response: z.object({ v }) })];
  const routes = sample(fc.tuple(wrapped(wrapped(core)), fc.constantFrom(...places)), 40).map(
    ([{ schema }, place], index) => declare('post', `/${index}/:v`, place(schema)),
  );
  const { message } = await startDocumented(routes).catch((error) => error);
  for (const { path } of routes) expect(message).toMatch(new RegExp(`POST ${path}: \\w+\\.v\\b`));
});
