import { describe, expect, test } from '@jest/globals';
import { Validator } from '@seriousme/openapi-schema-validator';
import { route, z } from '../../../src/index.ts';
import { FIXED_CLASSIC, SECRET } from '../../support/classic.ts';
import { fits, JSON_TYPE, operations } from '../../support/openapi.ts';
import { newServiceKey } from '../../support/sealed.ts';
import { startService } from '../../support/service.ts';
import { EVERY_BUILT_IN } from '../../support/settings.ts';

const SEALED = { ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry };
const DOLLARS = "costs $$5, $& $` $' $1";

const tree = z.object({
  name: z.string(),
  get children() {
    return z.array(tree);
  },
});
const own = route({
  method: 'post',
  path: '/v1/trees/:id',
  summary: DOLLARS,
  auth: 'caller',
  params: z.object({ id: z.string() }),
  body: tree,
  response: tree,
  status: [201, 200],
  errors: {
    NotYourLand: [403, 'The land belongs to another'],
    NoRoom: [409, 'A tree stands here'],
  },
  example: { params: { id: 'oak' }, body: { name: DOLLARS, children: [] } },
  handler: ({ body }) => body,
});

async function start(env, routes) {
  const service = await startService({ ...EVERY_BUILT_IN, ...env }, routes);
  return { ...service, document: (await service.http.get('/docs/openapi.json').expect(200)).body };
}

const [plain, classic, sealed, mixed] = await Promise.all([
  start({}, [own]),
  start(FIXED_CLASSIC),
  start(SEALED),
  start({ ...FIXED_CLASSIC, ...SEALED, ALLOW_MIXED_ENCRYPTION: 'true' }),
]);

describe('the document', () => {
  test.each(Object.entries({ plain, classic, sealed, mixed }))(
    'is valid OpenAPI 3.1 when %s',
    async (_, { app, document }) => {
      const validator = new Validator();
      expect(await validator.validate(structuredClone(document))).toEqual({ valid: true });
      expect(validator.version).toBe('3.1');

      const served = app.routes.filter(({ path }) => !path.startsWith('/docs'));
      const ids = new Set(operations(document).map(({ operationId }) => operationId));
      expect(ids.size).toBe(served.length);

      const { requestBody, responses } = document.paths['/v1/system/echo'].post;
      expect(Object.keys(requestBody.content)).toEqual([JSON_TYPE]);
      expect(Object.keys(responses[200].content)).toEqual([JSON_TYPE]);
    },
  );

  test('speaks of the kinds of encryption that are on, and of no other', () => {
    const named = ({ document }) => document.info.description.match(/tunnel|Classic/g);
    expect([classic, sealed, mixed].map(named)).toEqual([
      ['Classic'],
      ['tunnel'],
      ['tunnel', 'Classic'],
    ]);
    expect(plain.document.info).not.toHaveProperty('description');
  });

  test('names the credentials that each route needs', () => {
    const { paths, components } = plain.document;
    expect(paths['/'].get.security).toBeUndefined();
    expect(paths['/v1/trees/{id}'].post.security).toEqual([{ bearer: [] }]);
    expect(paths['/web'].get.security).toEqual([{ bearer: [], internal: [] }]);
    expect(components.securitySchemes).toMatchObject({
      bearer: { scheme: 'bearer' },
      internal: { in: 'header', name: 'x-internal-authorization' },
    });
  });

  test('lists the errors of a route, each with an example', () => {
    const { responses } = plain.document.paths['/v1/trees/{id}'].post;
    expect(Object.keys(responses).join()).toBe('200,201,400,401,403,409,413,415,503,default');
    expect(responses[403].content[JSON_TYPE].examples.NotYourLand.value.status).toBe(403);
  });

  test('has examples that fit their schemas', () => {
    const samples = operations(plain.document)
      .flatMap(({ parameters, requestBody, responses }) => [
        ...parameters,
        ...[requestBody, ...Object.values(responses)].map((part) => part?.content?.[JSON_TYPE]),
      ])
      .flatMap(({ schema, example, examples = {} } = {}) =>
        [example, ...Object.values(examples).map(({ value }) => value)]
          .filter((value) => value !== undefined)
          .map((value) => ({ schema, value })),
      );
    expect(samples.length).toBeGreaterThan(operations(plain.document).length);
    expect(samples.filter(({ schema, value }) => !fits(plain.document, schema, value))).toEqual([]);
  });

  test('has schemas that the real answers to its examples fit', async () => {
    const seen = [];
    for (const { path, method, parameters, requestBody, responses } of operations(plain.document)) {
      const given = (place) =>
        Object.fromEntries(
          parameters
            .filter((parameter) => parameter.in === place && parameter.example)
            .map(({ name, example }) => [name, example]),
        );
      const target = path.replace(/\{(\w+)\}/g, (_, name) => given('path')[name]);
      const { status, body } = await plain.http[method](target)
        .query(given('query'))
        .set(given('header'))
        .send(requestBody?.content[JSON_TYPE].example);
      const schema = responses[status].content?.[JSON_TYPE].schema;
      if (!schema) continue;
      expect({ path, fits: fits(plain.document, schema, body) }).toEqual({ path, fits: true });
      expect(fits(plain.document, schema, { unrelated: true })).toBe(false);
      seen.push(status);
    }
    expect(seen).toEqual(expect.arrayContaining([200, 201, 400, 401]));
  });

  test('keeps $ sequences, and belongs to its own App', async () => {
    const { body } = await plain.http.get('/docs/openapi.json');
    expect(body.paths['/v1/trees/{id}'].post.summary).toBe(DOLLARS);
    expect(sealed.document.paths).not.toHaveProperty(['/v1/trees/{id}']);
    expect(sealed.document.paths).toHaveProperty(['/.well-known/jwks.json']);
    expect(body.paths).not.toHaveProperty(['/.well-known/jwks.json']);
  });
});

describe('the page', () => {
  test('is reached by a relative redirect', async () => {
    expect(await plain.http.get('/docs')).toMatchObject({
      status: 301,
      headers: { location: 'docs/' },
    });
  });

  test('never holds a secret, nor does any file that it loads', async () => {
    const page = await mixed.http.get('/docs/').expect(200);
    const files = [...page.text.matchAll(/(?:src|href)=["'](.+?)["']/g)].map(([, file]) => file);
    expect(files).toContain('docs-page.js');
    expect(page.text).toContain('name="viewport"');
    for (const file of ['', 'openapi.json', ...files]) {
      const response = await fetch(new URL(file, `${mixed.url}/docs/`));
      const text = await response.text();
      const secrets = [SECRET, FIXED_CLASSIC.ENCRYPTION_SALT, SEALED.ENCRYPTION_PRIVATE_KEYS];
      expect(response.status).toBe(200);
      expect(secrets.filter((secret) => text.includes(secret))).toEqual([]);
    }
  });

  test.each([
    'nothing',
    'a/b',
    'index.html',
    'package.json',
    'swagger-initializer.js',
    'swagger-ui-init.css',
    'favicon-1.png',
    '..%2Fpackage.json',
  ])('/docs/%s is not found', async (file) => {
    const { body } = await plain.http.get(`/docs/${file}`);
    expect(body).toMatchObject({ status: 404, name: 'NotFound' });
  });

  test('sends a range of a file uncompressed, and the length for one out of bounds', async () => {
    const { http } = await startService();
    const get = (range) =>
      http.get('/docs/swagger-ui.css').set({ range, 'accept-encoding': 'gzip' });
    await get('bytes=0-4999').expect(206).expect('Content-Length', '5000');
    await get('bytes=99999999-')
      .expect(416)
      .expect('Content-Range', /^bytes \*\/\d+$/);
  });

  test('is absent in production', async () => {
    const { http } = await startService({ NODE_ENV: 'production' });
    for (const path of ['/docs', '/docs/', '/docs/openapi.json', '/docs/swagger-ui.css'])
      expect((await http.get(path)).status).toBe(404);
  });
});
