// From a service's source to a typed, sealed call: openapi-typescript, then openapi-fetch.
import { resolve } from 'node:path';
import { expect, test } from '@jest/globals';
import { startConduit } from '../../examples/conduit/conduit.ts';
import { MODES } from '../../support/modes.ts';
import { declare, startDocumented } from '../../support/openapi.ts';
import { CLI, runNode } from '../../support/process.ts';
import { compile, typesOf } from '../../support/typescript.ts';

const CLIENT = `
import createClient from 'openapi-fetch';
import { createFetch } from 'sealwire/client';
import type { paths } from './api.js';

export const connect = (baseUrl: string, publicKey: string) =>
  createClient<paths>({ baseUrl, fetch: createFetch({ baseUrl, publicKey }) });
`;

const PUBLISH = `
import type { components, operations } from './api.js';
import { connect } from './client.js';

export async function publish(baseUrl: string, publicKey: string) {
  const api = connect(baseUrl, publicKey);
  const user = { username: 'ada', email: 'ada@example.com', password: 'a long password' };
  const { data: account } = await api.POST('/api/users', { body: { user } });
  const ada: components['schemas']['User'] = account!.user;

  const { data: published } = await api.POST('/api/articles', {
    headers: { authorization: 'Token ' + ada.token },
    body: { article: { title: 'On tea', description: 'Short', body: 'Long', tagList: ['tea'] } },
  });
  const { data: found } = await api.GET('/api/articles', { params: { query: { tag: 'tea', limit: 1 } } });
  const count: number = found!.articlesCount;

  const { error } = await api.GET('/api/articles/{slug}', { params: { path: { slug: 'none' } } });
  type Missing = operations['GetArticle']['responses'][404]['content']['application/json'];
  const problems: Missing['errors'] | undefined = error && 'errors' in error ? error.errors : undefined;
  return { author: published!.article.author.username, count, problems };
}
`;

const MISTAKES = `import { connect } from './client.js'; const api = connect('', '');
await api.POST('/api/users/login', { body: { user: { email: 'ada@example.com' } } });
await api.POST('/api/users/login', { body: { user: { email: 'ada@example.com', password: 1 } } });
await api.GET('/api/nothing');
(await api.GET('/api/user')).data?.user.passwordHash;
`;

const placesOf = (errors) => errors.map((error) => /^\S+\(\d+/.exec(error)[0]);

test('a client of Conduit compiles, refuses mistakes, and runs sealed', async () => {
  const { env, client } = MODES.sealed;
  const described = await runNode([CLI, 'openapi', resolve('examples/conduit/app.ts')], { env });
  const { cwd, errors } = await compile({
    'api.ts': await typesOf(JSON.parse(described.stdout)),
    'client.ts': CLIENT,
    'publish.ts': PUBLISH,
    'mistakes.ts': MISTAKES,
  });
  expect(placesOf(errors)).toEqual([2, 3, 4, 5].map((line) => `mistakes.ts(${line}`));

  const { url } = await startConduit('sealed');
  const script = `import { publish } from './publish.js';
    console.log(JSON.stringify(await publish(...process.argv.slice(1))));`;
  const args = ['--input-type=module', '-e', script, url, JSON.stringify(client.publicKey)];
  const { stdout, stderr } = await runNode(args, { cwd });
  expect(stderr).toBe('');
  expect(JSON.parse(stdout)).toEqual({
    author: 'ada',
    count: 1,
    problems: { article: ['not found'] },
  });
});

test('the name of a declared error is a literal type', async () => {
  const order = declare('post', '/v1/orders', { errors: { OutOfStock: [409, 'None is left'] } });
  const { document } = await startDocumented([order], { env: MODES.sealed.env });
  const { errors } = await compile({
    'api.ts': await typesOf(document),
    'client.ts': CLIENT,
    'order.ts': `import { connect } from './client.js';
      const { error } = await connect('', '').POST('/v1/orders');
      if (error?.name === 'OutOfStock') error.message.trim();
      if (error?.name === 'OutOfStok') throw new Error();`,
  });
  expect(placesOf(errors)).toEqual(['order.ts(4']);
});
