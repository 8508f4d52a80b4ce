import { readFileSync } from 'node:fs';
import { promisify } from 'node:util';
import { expect, test } from '@jest/globals';
import newman from 'newman';
import { z } from 'zod';
import { postmanFiles } from '../../scripts/postman/files.ts';
import { item } from '../../scripts/postman/item.ts';
import { route } from '../../src/index.ts';
import { FIXED_CLASSIC, openEnvelope, SECRET } from '../support/classic.ts';
import { ALPHA, API_KEYS } from '../support/credentials.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer, startService } from '../support/service.ts';

const STORE = { EXPOSE_SECRETS_ROUTES: 'true', DATABASE_URL: 'sqlite::memory:' };
const CREDENTIALS = { API_KEY: ALPHA.replace('Bearer ', ''), INTERNAL_TOKEN: 'an-internal-token' };
const OPENS = 'The answer is encrypted, and SECRET_KEY opens it';
const [TIME, ECHO] = ['GET /v1/system/time', 'POST /v1/system/echo'];

const nameOf = ({ method, path }) => `${method.toUpperCase()} ${path}`;

async function runCollection({ url }, variables = {}, options = {}) {
  const { run } = await promisify(newman.run)({
    collection: 'wiki/postman/sealwire.postman_collection.json',
    environment: 'wiki/postman/sealwire.postman_environment.json',
    envVar: Object.entries({ BASE_URL: url, ...variables }).map(([key, value]) => ({ key, value })),
    ...options,
  });
  const assertions = run.executions.flatMap(({ assertions = [] }) => assertions);
  return {
    executions: run.executions,
    failures: run.failures.map(
      ({ source, error }) => `${source.name}: ${error.test ?? error.message}`,
    ),
    passed: assertions.filter(({ skipped, error }) => !skipped && !error).length,
    skipped: assertions.filter(({ skipped }) => skipped).length,
  };
}

const starting = startService({
  ...STORE,
  ...FIXED_CLASSIC,
  REQUIRE_ENCRYPTION: 'true',
  ALLOW_MIXED_ENCRYPTION: 'true',
  ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry,
  API_KEYS,
  INTERNAL_TOKEN: CREDENTIALS.INTERNAL_TOKEN,
});

test('the committed files are what `npm run postman` writes', async () => {
  const files = Object.entries(await postmanFiles());
  expect(files).toHaveLength(2);
  for (const [path, text] of files) expect(readFileSync(path, 'utf8')).toBe(text);
});

test('a route whose example would be refused stops the generator', async () => {
  const body = z.object({ name: z.string() });
  const declared = route({ method: 'post', path: '/v1/a', summary: '', body, handler() {} });
  await expect(item(declared)).rejects.toThrow('POST /v1/a needs a valid example.body');
});

test('it passes twice in plaintext, and skips the keys that are not there', async () => {
  const service = await startService(STORE);
  const run = await runCollection(service, {}, { iterationCount: 2 });
  expect(run.failures).toEqual([]);
  // Request id, status and body for each route; the request id alone for the keys.
  expect(run).toMatchObject({ passed: 2 * (3 * service.app.routes.length + 1), skipped: 2 });
  const puts = run.executions.filter(({ request }) => request.method === 'PUT');
  expect(puts.map(({ response }) => response.code)).toEqual([201, 201]);
});

test('it passes on every route with encryption required and credentials checked', async () => {
  const service = await starting;
  const { routes } = service.app;
  const run = await runCollection(service, { ...CREDENTIALS, SECRET_KEY: SECRET });
  expect(run.failures).toEqual([]);
  expect(run.executions.map(({ item }) => item.name)).toEqual(routes.map(nameOf));
  const encrypted = routes.filter(({ plain, method }) => !plain && method !== 'delete');
  expect(run).toMatchObject({ passed: 3 * routes.length + encrypted.length, skipped: 0 });

  const { request } = run.executions.find(({ item }) => item.name === ECHO);
  expect(openEnvelope(request.body.raw)).toMatchObject({ message: 'Hello' });
});

test.each([
  ['a wrong secret', 'another-secret-of-some-length'],
  ['no secret', ''],
])('it fails with %s', async (_, SECRET_KEY) => {
  const { failures } = await runCollection(await starting, { SECRET_KEY }, { folder: TIME });
  expect(failures).toEqual([`${TIME}: ${OPENS}`, `${TIME}: The body fits the declared schema`]);
});

const answering = (answer) =>
  startServer((_req, res) => res.setHeader('x-request-id', 'a').end(JSON.stringify(answer)));

test('with a secret, it fails on a valid answer in plaintext', async () => {
  const now = new Date().toISOString();
  const server = await answering({ utc: now, date: now });
  const { failures } = await runCollection(server, { SECRET_KEY: SECRET }, { folder: TIME });
  expect(failures).toEqual([`${TIME}: ${OPENS}`]);
});

test('it fails on a body that does not fit the schema', async () => {
  const server = await answering({ utc: 'noon', date: 'noon' });
  const { failures } = await runCollection(server, {}, { folder: TIME });
  expect(failures).toEqual([`${TIME}: The body fits the declared schema`]);
});
