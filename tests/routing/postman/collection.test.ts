// The collection of an application of one's own, run by newman.
import { expect, test } from '@jest/globals';
import { guard, problemDetails, z } from '../../../src/index.ts';
import { missingExamples, postmanCollection } from '../../../src/routing/postman/collection.ts';
import { SECRET } from '../../support/classic.ts';
import { startIn } from '../../support/modes.ts';
import { runCollection } from '../../support/newman.ts';
import { declare } from '../../support/openapi.ts';

async function start(routes, options, mode = 'plain') {
  const service = await startIn(mode, routes, options);
  const collection = postmanCollection(service.app.description);
  return { ...service, collection, run: (values) => runCollection(collection, service, values) };
}

/** What the handler of a route with these members gets from its request in the collection. */
async function received(path, members, variables, mode) {
  let context;
  const declared = declare('post', path, { ...members, handler: (got) => void (context = got) });
  const { run } = await start([declared], {}, mode);
  expect((await run(variables)).failures).toEqual([]);
  return context;
}

test('it has the application’s name, a folder for each tag, and each route’s terms', async () => {
  const old = declare('get', '/old', {
    tags: ['Orders'],
    deprecated: true,
    auth: 'caller',
    scopes: ['orders:read'],
    rateLimit: { max: 5, windowMs: 60_000 },
    errors: { Gone: [410, 'Gone'] },
  });
  const routes = [old, declare('get', '/loose'), declare('get', '/new', { tags: ['Orders'] })];
  const { collection } = await start(routes, { api: { title: 'Shop', description: 'Sells tea.' } });
  expect(collection.info).toMatchObject({
    name: 'Shop',
    description: expect.stringMatching(/^Sells tea\./),
  });
  const [orders, loose] = collection.item;
  expect([orders.name, loose.name]).toEqual(['Orders', 'GET /loose']);
  expect(orders.item.map(({ name }) => name)).toEqual(['GET /old', 'GET /new']);
  expect(orders.item[0].request.description).toMatch(
    /Deprecated.*orders:read.*5 in 1 min.*410 `Gone`/s,
  );
});

test.each([
  [{ type: 'apiKey', in: 'header', name: 'x-key' }, 'X_KEY_HEADER', { 'x-key': 'k' }],
  [{ type: 'apiKey', in: 'cookie', name: 'sid' }, 'SID_COOKIE', { cookie: 'sid=k' }],
  [{ type: 'apiKey', in: 'query', name: 'key' }, 'KEY_QUERY', { key: 'k' }],
  [{ type: 'http', scheme: 'bearer' }, 'BEARER_CREDENTIAL', { authorization: 'Bearer k' }],
])('a guard’s %j comes from %s, and is left out without it', async (security, name, sent) => {
  const use = [guard({ security, handler() {} })];
  const seen = async (variables) => {
    const { req } = await received('/a', { use }, variables);
    return { ...req.headers, ...req.query };
  };
  expect(await seen({ [name]: 'k' })).toMatchObject(sent);
  expect(await seen({})).not.toHaveProperty(Object.keys(sent));
});

test.each(['plain', 'classic'])('%s: examples arrive as they were written', async (mode) => {
  const example = {
    params: { id: 'a/b c?', rest: ['x', 'y'] },
    query: { tag: ['a&b=c'], filter: { state: '100% ü+' } },
    headers: { 'x-trace': 'one' },
    body: { text: 'It\'s "$&"' },
  };
  const members = {
    params: z.object({ id: z.string(), rest: z.array(z.string()) }),
    query: z.object({ tag: z.array(z.string()), filter: z.object({ state: z.string() }) }),
    headers: z.object({ 'x-trace': z.string() }),
    body: z.object({ text: z.string() }),
    example,
  };
  const variables = mode === 'classic' ? { SECRET_KEY: SECRET } : {};
  expect(await received('/a/:id/*rest', members, variables, mode)).toMatchObject(example);
});

test('without an example, what is required gets a plain value of its type', async () => {
  const { params, body } = await received('/a/:id{/:more}', {
    params: z.object({ id: z.uuid(), more: z.string().optional() }),
    body: z.object({
      email: z.email(),
      count: z.int().min(3),
      kind: z.enum(['tea', 'cake']),
      names: z.array(z.string().min(6)).min(1),
      note: z.string().optional(),
    }),
  });
  expect(Object.keys(params)).toEqual(['id']);
  expect(body).toEqual({ email: 'name@example.com', count: 3, kind: 'tea', names: ['textxx'] });
});

test('a parameter without a schema gets a value too', async () => {
  const { req } = await received('/a/:id{/:more}', {});
  expect({ ...req.params }).toEqual({ id: 'id' });
});

test('a request that its route would refuse is named', async () => {
  const body = z.object({ code: z.string().regex(/^\d+$/) });
  const routes = [
    declare('post', '/a', { body }),
    declare('post', '/b', { body, example: { body: { code: '1' } } }),
  ];
  expect(await missingExamples({ routes })).toEqual([
    'POST /a needs a valid example.body for the Postman collection',
  ]);
});

test('odd answers and a format of one’s own pass their checks', async () => {
  const odd = declare('get', '/odd', {
    status: [208, 204],
    response: z.object({ at: z.date(), word: z.string().regex(/^\p{L}$/u), id: z.nanoid() }),
    handler: () => ({ at: new Date(), word: 'é', id: 'a'.repeat(21) }),
  });
  const refusing = declare('get', '/refusing', {
    status: 409,
    errors: { Busy: [409, 'Busy'] },
    handler({ errors }) {
      throw errors.Busy();
    },
  });
  const { run } = await start([odd, refusing], { errorFormat: problemDetails });
  expect(await run()).toMatchObject({ failures: [], passed: 12 });
});
