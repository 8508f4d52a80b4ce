// What is wrong with a declaration shows at the start, with the route and the fix.
import { describe, expect, test } from '@jest/globals';
import { z as zod3 } from 'zod/v3';
import { guard, StartupError, z } from '../../src/index.ts';
import { declare, warningsOf } from '../support/declare.ts';
import { startIn } from '../support/modes.ts';

const get = (path, more) => declare(`GET ${path}`, () => path, more);
const one = (more) => [get('/v1/a', more)];
const passing = (more) => guard({ handler: () => {}, ...more });
const id = z.object({ id: z.string() });

test.each([
  [one({ cache: true }), 'GET /v1/a: cache is unknown: remove it'],
  [one({ tag: ['A'] }), 'GET /v1/a: tag is unknown: did you mean tags?'],
  [one({ summary: undefined }), 'GET /v1/a: summary must be text'],
  [one({ use: [passing({ cache: true })] }), 'GET /v1/a, in a guard: cache is unknown'],
  [[...one(), ...one()], 'GET /v1/a is declared twice: remove one'],
  [[get('/v1/:id'), ...one()], 'GET /v1/a is never reached, because GET /v1/:id comes before it'],
  [[get('/v1/:id'), get('/v1/:name')], 'GET /v1/:name is never reached'],
  [[get('/v1/*rest'), get('/v1/a/:id')], 'GET /v1/a/:id is never reached'],
  [[...one(), get('/V1/A/')], 'GET /V1/A/ is never reached'],
  [[...one(), get('/healthz')], "GET /healthz is the service's own probe"],
  [one({ params: id.partial() }), 'GET /v1/a: params has id, but the path does not'],
  [[get('/v1/:name', { params: z.object({}) })], 'the path has :name, but params does not'],
  [one({ headers: z.object({ 'X-Id': z.string().optional() }) }), 'write it in lower case'],
  [
    [get('/v1/a', { operationId: 'x' }), get('/v1/b', { operationId: 'x' })],
    'GET /v1/b has the operationId of GET /v1/a',
  ],
  [one({ query: zod3.object({}) }), 'GET /v1/a: query is not a schema of zod 4'],
])(
  'a declaration that would not be served as written stops the start (%#)',
  async (routes, message) => {
    await expect(startIn('plain', routes)).rejects.toThrow(message);
  },
);

describe('a slip', () => {
  test.each([
    [{ Auth: 'caller' }, 'Auth is unknown: did you mean auth?'],
    [{ auht: 'caller' }, 'auht is unknown: did you mean auth?'],
    [{ auth: 'caller', scope: ['a'] }, 'scope is unknown: did you mean scopes?'],
    [{ uses: [] }, 'uses is unknown: did you mean use?'],
    [{ rate_limit: {} }, 'rate_limit is unknown: did you mean rateLimit?'],
    [{ responses: id }, 'responses is unknown: did you mean response?'],
    [{ auth: 'admin' }, "auth must be 'caller' or 'internal'"],
    [{ auth: true }, "auth must be 'caller' or 'internal'"],
    [{ plain: 'false' }, 'plain must be true or false'],
    [{ scopes: ['a'] }, "scopes need a caller: add auth: 'caller'"],
    [{ auth: 'caller', scopes: 'a' }, 'scopes must be a list'],
    [{ auth: 'caller', scopes: ['a b'] }, 'scopes must be a list'],
    [{ use: passing() }, 'use must be a list of guards'],
    [{ use: [undefined] }, 'use must be a list of guards'],
    [{ use: [(error, _req, _res, next) => next(error)] }, 'without error handlers'],
    [{ use: [Promise.resolve(passing())] }, 'in a guard: handler must be a function'],
    [{ use: [passing({ Use: [] })] }, 'in a guard: Use is unknown: did you mean use?'],
    [{ use: [passing({ security: { type: 'bearer' } })] }, 'must be an OpenAPI security scheme'],
    [{ rateLimit: { max: 5 } }, 'rateLimit must be { max, windowMs }'],
    [{ bodyLimit: 'lots' }, 'bodyLimit must be a size'],
    [{ timeoutMs: 0 }, 'timeoutMs must be a whole number above 0'],
    [{ body: { item: z.string() } }, 'body must be a zod schema'],
    [{ errors: { Gone: 410 } }, 'errors must be an object such as'],
    [{ handler: undefined }, 'handler must be a function'],
    [
      { errors: { No: [404, ''] }, use: [passing({ errors: { No: [403, ''] } })] },
      'the error No is declared as both 403 and 404',
    ],
  ])('that could open a route stops the start (%#)', async (more, message) => {
    const error = await startIn('plain', one(more)).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(StartupError);
    expect(error.message).toMatch(/^The App cannot start:\n {2}- GET \/v1\/a[:,]/);
    expect(error.message).toContain(message);
  });

  test.each([
    [{ middlewares: [] }, 'middlewares is unknown: did you mean middleware?'],
    [{ builtIns: ['docs'] }, 'builtIns must be a list of any of'],
    [{ controllers: [class {}] }, 'controllers must be a list of instances'],
    [{ middleware: [passing()] }, 'middleware must be a list of Express middleware'],
    [{ readiness: { database: Promise.resolve() } }, 'readiness must be an object of functions'],
    [{ errorFormat: () => ({}) }, 'errorFormat must be { schema, body }'],
  ])("in the App's options stops the start (%#)", async (options, message) => {
    await expect(startIn('plain', [], options)).rejects.toThrow(`App.create: ${message}`);
  });
});

test('one start reports every mistake', async () => {
  const routes = [get('v1/a'), get('/v1/:id?'), get('/v1/b', { method: 'GET' })];
  const { message } = await startIn('plain', routes).catch((error) => error);
  expect(message.split('\n  - ').slice(1)).toEqual([
    expect.stringContaining("GET v1/a: path must be in Express 5's syntax"),
    expect.stringContaining("GET /v1/:id?: path must be in Express 5's syntax"),
    expect.stringContaining('GET /v1/b: method must be get, post'),
  ]);
});

test('routes that only overlap are no mistake', async () => {
  const service = await startIn('plain', [
    get('/v1/orders/new'),
    get('/v1/orders/:id', { params: id }),
    declare('PUT /v1/orders/:id', () => 1),
    get('/v1/orders{/:id}'),
    get('/v1/*rest'),
  ]);
  expect(await warningsOf(service)).toEqual([]);
});

const endless = () => z.object({ next: z.lazy(endless).optional() });
const holding = (field) => z.object({ a: z.array(z.object({ b: field.optional() })) });

test.each([
  [{ query: holding(z.coerce.boolean()) }, 'query.a.b is a z.coerce.boolean()'],
  [{ body: holding(z.string().pipe(z.coerce.boolean())) }, 'body.a.b is a z.coerce.boolean()'],
  [{ headers: id.or(holding(z.coerce.boolean())) }, 'headers.a.b is a z.coerce.boolean()'],
  [{ response: holding(z.set(z.string())) }, 'response.a.b is a z.set()'],
  [{ response: z.map(z.string(), id) }, 'response is a z.map()'],
  [{ response: holding(z.file()) }, 'response.a.b is a z.file()'],
  [{ response: holding(id.transform((it) => it)) }, 'response.a.b transforms an object'],
  [{ response: endless() }, 'response makes new schemas without end'],
  [{ query: z.array(z.string()) }, 'query has fields with names'],
  [{ body: holding(z.file()) }, 'body.a is a list of objects with a z.file()'],
  [{ body: z.file() }, 'body has fields with names'],
  [{ query: z.object({ n: z.int() }).and(z.looseObject({})) }, 'query joins an object that'],
  [{ headers: z.strictObject({}) }, 'headers would refuse those that every request has'],
])(
  'a schema that could not be served as documented stops the start (%#)',
  async (more, message) => {
    await expect(startIn('plain', one(more))).rejects.toThrow(`GET /v1/a: ${message}`);
  },
);
