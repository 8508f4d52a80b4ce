// Conduit's routes, held against what version 2.0.0 of RealWorld's specification says of each.
import { beforeAll, describe, expect, test } from '@jest/globals';
import { PASSWORD, refusal, startConduit } from './conduit.ts';

/** Each operation: whether it needs a token, its status, and the members of its answer. */
const OPERATIONS = [
  ['POST /users', 'none', 201, 'user'],
  ['POST /users/login', 'none', 200, 'user'],
  ['GET /user', 'required', 200, 'user'],
  ['PUT /user', 'required', 200, 'user'],
  ['GET /profiles/{username}', 'optional', 200, 'profile'],
  ['POST /profiles/{username}/follow', 'required', 200, 'profile'],
  ['DELETE /profiles/{username}/follow', 'required', 200, 'profile'],
  ['GET /articles', 'optional', 200, 'articles,articlesCount'],
  ['GET /articles/feed', 'required', 200, 'articles,articlesCount'],
  ['POST /articles', 'required', 201, 'article'],
  ['GET /articles/{slug}', 'none', 200, 'article'],
  ['PUT /articles/{slug}', 'required', 200, 'article'],
  ['DELETE /articles/{slug}', 'required', 204, ''],
  ['GET /articles/{slug}/comments', 'optional', 200, 'comments'],
  ['POST /articles/{slug}/comments', 'required', 201, 'comment'],
  ['DELETE /articles/{slug}/comments/{id}', 'required', 204, ''],
  ['POST /articles/{slug}/favorite', 'required', 200, 'article'],
  ['DELETE /articles/{slug}/favorite', 'required', 200, 'article'],
  ['GET /tags', 'none', 200, 'tags'],
];

const article = { title: 'Tea', description: 'Green', body: 'Brew it' };
const comment = { body: 'Nice' };
let users = 0;

function bodyFor(operation) {
  const username = `user${users++}`;
  return {
    'POST /users': { user: { username, email: `${username}@example.com`, password: PASSWORD } },
    'POST /users/login': { user: { email: 'writer@example.com', password: PASSWORD } },
    'PUT /user': { user: { bio: 'Writes' } },
    'POST /articles': { article },
    'PUT /articles/{slug}': { article },
    'POST /articles/{slug}/comments': { comment },
  }[operation];
}

describe.each(['plain', 'sealed'])('%s', (mode) => {
  let conduit, writer;
  beforeAll(async () => {
    conduit = await startConduit(mode);
    writer = await conduit.register('writer');
  });

  function send(caller, operation, values) {
    const [method, template] = operation.split(' ');
    const path = template.replace(/{(\w+)}/g, (_, name) => values[name]);
    return caller(method, path, bodyFor(operation));
  }

  test.each(OPERATIONS)('%s (token: %s) answers %i', async (operation, token, status, members) => {
    const { slug } = (await writer('POST', '/articles', { article })).body.article;
    const { id } = (await writer('POST', `/articles/${slug}/comments`, { comment })).body.comment;
    const by = (caller) => send(caller, operation, { username: 'writer', slug, id });

    expect((await by(conduit.guest)).status).toBe(token === 'required' ? 401 : status);
    expect((await by(conduit.as('Token stale'))).status).toBe(token === 'none' ? status : 401);
    const answer = await by(writer);
    expect([answer.status, Object.keys(answer.body).join()]).toEqual([status, members]);
  });

  test.each(OPERATIONS.filter(([name]) => name.includes('{')))(
    '%s has a 404',
    async (operation) => {
      const subject = operation.includes('{username}') ? 'profile' : 'article';
      expect(await send(writer, operation, { username: 'none', slug: 'none', id: 1 })).toEqual(
        refusal(404, { [subject]: ['not found'] }),
      );
    },
  );

  test.each(OPERATIONS.filter(([name]) => bodyFor(name)))('%s has a 422', async (operation) => {
    const [method, path] = operation.split(' ');
    const [member] = Object.keys(bodyFor(operation));
    expect(await writer(method, path.replace('{slug}', 'any'), {})).toEqual(
      refusal(422, { [member]: ["can't be blank"] }),
    );
  });
});

test('the docs list these operations and no others', async () => {
  const { call } = await startConduit('plain');
  const { paths } = (await call('GET', '/docs/openapi.json')).body;
  const listed = Object.entries(paths)
    .filter(([path]) => path.startsWith('/api/'))
    .flatMap(([path, methods]) =>
      Object.keys(methods).map((method) => `${method.toUpperCase()} ${path.slice('/api'.length)}`),
    );
  expect(listed.sort()).toEqual(OPERATIONS.map(([operation]) => operation).sort());
});
