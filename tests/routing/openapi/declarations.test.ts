// Whatever an application can declare shows in its document.
import { describe, expect, test } from '@jest/globals';
import { guard, problemDetails, z } from '../../../src/index.ts';
import { MODES } from '../../support/modes.ts';
import { declare, fits, JSON_TYPE, operations, startDocumented } from '../../support/openapi.ts';

const documentOf = async (routes, options) => (await startDocumented(routes, options)).document;
const operationOf = async (more) =>
  (await documentOf([declare('post', '/a', more)])).paths['/a'].post;
const guardOf = (more) => guard({ handler() {}, ...more });
const exampleNames = ({ content }, type = JSON_TYPE) => Object.keys(content[type].examples);

test('the identity is the application’s, and no server is named', async () => {
  const api = { title: 'Shop', version: '2.1.0', description: 'Sells tea.' };
  const document = await documentOf([], { api });
  expect(document.info).toEqual(api);
  expect(document).not.toHaveProperty('servers');
  expect(Object.keys(document.paths)).toEqual(['/healthz', '/readyz']);
  expect(document.components.securitySchemes).toEqual({});
});

test('tags, an id and deprecation are as declared', async () => {
  const declared = { tags: ['Orders', 'Old'], operationId: 'placeOrder', deprecated: true };
  expect(await operationOf(declared)).toMatchObject(declared);
});

test('a route’s own limits are stated, each with its error', async () => {
  const { description, responses } = await operationOf({
    description: 'Places it.',
    rateLimit: { max: 5, windowMs: 60_000 },
    bodyLimit: '20mb',
    timeoutMs: 1500,
  });
  expect(description).toBe(
    'Places it.\n\n- Rate limit: 5 in 1 min from one address.\n- Largest body: 20mb.\n- Time limit: 1500 ms.',
  );
  expect(Object.keys(responses)).toEqual(['204', '413', '429', '503', 'default']);
  expect(responses[429].headers).toHaveProperty('Retry-After');
});

describe('credentials', () => {
  const KEY = { type: 'apiKey', in: 'header', name: 'x-key' };
  const SESSION = { type: 'apiKey', in: 'cookie', name: 'session' };

  test('scopes are listed, with their error', async () => {
    const { security, description, responses } = await operationOf({
      auth: 'caller',
      scopes: ['orders:write'],
    });
    expect(security).toEqual([{ bearer: ['orders:write'] }]);
    expect(description).toContain('`orders:write`');
    expect(exampleNames(responses[403])).toEqual(['InsufficientScope']);
  });

  test('a guard gives its scheme and errors, and those of the guards that it uses', async () => {
    const signedIn = guardOf({ security: KEY, errors: { SignInFirst: [401, 'Sign in first'] } });
    const admin = guardOf({ use: [signedIn], errors: { AdminsOnly: [403, 'Admins only'] } });
    const use = [(_req, _res, next) => next(), admin];
    const { paths, components } = await documentOf([declare('get', '/a', { use })]);
    const { security, responses } = paths['/a'].get;
    expect(components.securitySchemes).toEqual({ 'x-key': KEY });
    expect(security).toEqual([{ 'x-key': [] }]);
    expect([401, 403].flatMap((status) => exampleNames(responses[status]))).toEqual([
      'SignInFirst',
      'AdminsOnly',
    ]);
  });

  test('an optional one may be left out, while the others are all needed', async () => {
    const use = [guardOf({ security: KEY }), guardOf({ security: SESSION, optional: true })];
    expect((await operationOf({ auth: 'caller', use })).security).toEqual([
      { bearer: [], 'x-key': [], session: [] },
      { bearer: [], 'x-key': [] },
    ]);
  });

  test('one credential has one name, and two never share one', async () => {
    const own = { type: 'http', scheme: 'bearer' };
    const { paths } = await documentOf([
      declare('get', '/a', { use: [guardOf({ security: own })] }),
      declare('get', '/b', { use: [guardOf({ security: { ...own, description: 'Again' } })] }),
      declare('get', '/c', { auth: 'caller' }),
    ]);
    expect(['/a', '/b', '/c'].map((path) => paths[path].get.security)).toEqual([
      [{ bearer2: [] }],
      [{ bearer2: [] }],
      [{ bearer: [] }],
    ]);
  });
});

describe('errors', () => {
  const order = declare('post', '/a', {
    body: z.object({ item: z.string() }),
    errors: { OutOfStock: [409, 'None is left'] },
    handler({ errors }) {
      throw errors.OutOfStock();
    },
  });
  const nested = {
    schema: z.object({ error: z.object({ code: z.string() }) }),
    body: ({ name }) => ({ error: { code: name } }),
    statuses: { ValidationFailed: 422 },
  };

  test.each([
    ['the standard format', undefined, JSON_TYPE, 400],
    ['problem details', problemDetails, 'application/problem+json', 400],
    ['a format of one’s own', nested, JSON_TYPE, 422],
  ])('in %s, each real one fits its own status alone', async (_, errorFormat, type, invalid) => {
    const { http, document } = await startDocumented([order], { errorFormat });
    const { responses } = document.paths['/a'].post;
    const fitsUnder = (status, { body }) =>
      fits(document, responses[status].content[type].schema, body);

    const refused = await http.post('/a').send({}).expect(invalid);
    const soldOut = await http.post('/a').send({ item: 'tea' }).expect(409);
    expect([fitsUnder(invalid, refused), fitsUnder(409, soldOut)]).toEqual([true, true]);
    expect([fitsUnder(409, refused), fitsUnder(invalid, soldOut)]).toEqual([false, false]);
  });

  test('the refusals of the encryption layer keep their own form', async () => {
    const options = { errorFormat: nested, env: MODES.sealed.env };
    const { http, document } = await startDocumented([order], options);
    const { body } = await http.post('/a').send({ item: 'tea' }).expect(400);
    const { schema } = document.components.responses.OtherError.content[JSON_TYPE];
    expect(body.name).toBe('EncryptionRequired');
    expect(fits(document, schema, body)).toBe(true);
  });
});

test('any status that can be served can be documented', async () => {
  const { responses } = await operationOf({
    status: [208, 299, 304, 799],
    response: z.object({}),
    errors: { Odd: [499, 'Odd'], Odder: [999, 'Odder'] },
  });
  expect(Object.keys(responses)).toEqual(['208', '299', '304', '499', 'default']);
  expect(responses[208].description).toBe('Already Reported');
  expect(responses[304]).not.toHaveProperty('content');
  expect(responses.default.description).toBe('Status 799, Odder');
});

describe('paths', () => {
  const summarize = (document) =>
    operations(document)
      .filter(({ path }) => !['/healthz', '/readyz'].includes(path))
      .map(({ path, operationId, parameters }) => [
        path,
        operationId,
        ...parameters.map(({ name }) => name),
      ]);

  test('wildcards, optional parts, escapes and quoted names become templates', async () => {
    const paths = ['/files/*path', '/users{/:id}', '/jobs/:id\\:cancel', '/a/:"b-c"', '/{*rest}'];
    expect(summarize(await documentOf(paths.map((path) => declare('put', path))))).toEqual([
      ['/files/{path}', 'putFilesPath', 'path'],
      ['/users/{id}', 'putUsersId', 'id'],
      ['/users', 'putUsersIdWithoutId'],
      ['/jobs/{id}:cancel', 'putJobsIdCancel', 'id'],
      ['/a/{b-c}', 'putABC', 'b-c'],
      ['/{rest}', 'putRest', 'rest'],
      ['/', 'putRestWithoutRest'],
    ]);
  });

  test('an id does not depend on the order of the routes, and a declared one always holds', async () => {
    const routes = [
      declare('get', '/user/list'),
      declare('get', '/user-list'),
      declare('get', '/a'),
      declare('get', '/b', { operationId: 'getA' }),
    ];
    const ids = summarize(await documentOf(routes));
    expect(ids).toEqual([
      ['/user/list', 'getUserList2'],
      ['/user-list', 'getUserList'],
      ['/a', 'getA2'],
      ['/b', 'getA'],
    ]);
    expect(summarize(await documentOf(routes.toReversed()))).toEqual(ids.toReversed());
  });
});

test('parameters say whether they are needed, and how objects are spelled', async () => {
  const { parameters } = await operationOf({
    query: z
      .object({
        tag: z.array(z.string()),
        filter: z.object({ state: z.string() }).optional(),
        limit: z.coerce.number().default(20).describe('How many'),
      })
      .meta({ id: 'Search' }),
    headers: z.object({ 'x-trace': z.string().optional() }),
  });
  expect(parameters).toMatchObject([
    { name: 'tag', in: 'query', required: true, schema: { type: 'array' } },
    { name: 'filter', required: false, style: 'deepObject' },
    { name: 'limit', required: false, description: 'How many', schema: { default: 20 } },
    { name: 'x-trace', in: 'header', required: false },
  ]);
});

test('a body is required unless its schema takes none, which is told without running it', async () => {
  const required = async (body) => (await operationOf({ body })).requestBody.required;
  expect(await required(z.preprocess((sent) => sent.list, z.array(z.int())))).toBe(true);
  const slow = z.string().refine(async () => true);
  expect([await required(slow), await required(slow.optional())]).toEqual([true, false]);
});
