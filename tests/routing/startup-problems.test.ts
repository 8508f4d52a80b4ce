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

describe.each([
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
  [one({ errors: { Replayed: [409, 'Played before'] } }), 'the error Replayed has a name that'],
  [one({ query: zod3.object({}) }), 'GET /v1/a: query is not a schema of zod 4'],
])('what a released program may rely on (%#)', (routes, message) => {
  test(`stops the start under strict: ${message}`, async () => {
    await expect(startIn('plain', routes)).rejects.toThrow(message);
  });

  test('is otherwise served, with one warning', async () => {
    const service = await startIn('plain', routes, { strict: false });
    await service.http.get('/v1/a').expect(200, JSON.stringify(routes[0].path));
    expect(await warningsOf(service)).toEqual([expect.stringContaining(message)]);
  });
});

describe.each([true, false])('with strict: %s', (strict) => {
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
  ])('a slip that could open a route stops the start (%#)', async (more, message) => {
    const error = await startIn('plain', one(more), { strict }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(StartupError);
    expect(error.message).toMatch(/^The App cannot start:\n {2}- GET \/v1\/a[:,]/);
    expect(error.message).toContain(message);
  });

  test.each([
    [{ stirct: true }, 'stirct is unknown: did you mean strict?'],
    [{ middlewares: [] }, 'middlewares is unknown: did you mean middleware?'],
    [{ builtIns: ['docs'] }, 'builtIns must be a list of any of'],
    [{ controllers: [class {}] }, 'controllers must be a list of instances'],
    [{ middleware: [passing()] }, 'middleware must be a list of Express middleware'],
    [{ readiness: { database: Promise.resolve() } }, 'readiness must be an object of functions'],
    [{ errorFormat: () => ({}) }, 'errorFormat must be { schema, body }'],
  ])("a slip in the App's options stops the start (%#)", async (options, message) => {
    await expect(startIn('plain', [], { strict, ...options })).rejects.toThrow(
      `App.create: ${message}`,
    );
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

test.each([
  [z.coerce.boolean(), 'reads "false" as true: use z.stringbool()'],
  [z.array(z.number()).optional(), 'refuses all text: use z.coerce.number()'],
])('a schema that misreads text gets a warning (%#)', async (field, advice) => {
  const service = await startIn('plain', one({ query: z.object({ field }) }));
  const [warning] = await warningsOf(service);
  expect(warning).toMatch(/^GET \/v1\/a: query.field arrives as text/);
  expect(warning).toContain(advice);
});
