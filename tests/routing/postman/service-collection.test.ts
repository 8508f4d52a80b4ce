// The collection in wiki/postman, run by newman.
import { readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { postmanFiles } from '../../../scripts/postman-files.ts';
import { FIXED_CLASSIC, openEnvelope, SECRET } from '../../support/classic.ts';
import { ALPHA, API_KEYS } from '../../support/credentials.ts';
import { runCollection } from '../../support/newman.ts';
import { newServiceKey } from '../../support/sealed.ts';
import { startServer, startService } from '../../support/service.ts';
import { EVERY_BUILT_IN } from '../../support/settings.ts';

const CREDENTIALS = { API_KEY: ALPHA.replace('Bearer ', ''), INTERNAL_TOKEN: 'an-internal-token' };
const OPENS = 'The answer is encrypted, and SECRET_KEY opens it';
const [TIME, ECHO] = ['GET /v1/system/time', 'POST /v1/system/echo'];

const nameOf = ({ method, path }) => `${method.toUpperCase()} ${path}`;

const [COLLECTION, ENVIRONMENT] = ['collection', 'environment'].map(
  (name) => `wiki/postman/sealwire.postman_${name}.json`,
);
const generated = await postmanFiles();

const runWhole = (service, variables, options) =>
  runCollection(JSON.parse(generated[COLLECTION]), service, variables, {
    environment: ENVIRONMENT,
    ...options,
  });

const starting = startService({
  ...EVERY_BUILT_IN,
  ...FIXED_CLASSIC,
  REQUIRE_ENCRYPTION: 'true',
  ALLOW_MIXED_ENCRYPTION: 'true',
  ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry,
  API_KEYS,
  INTERNAL_TOKEN: CREDENTIALS.INTERNAL_TOKEN,
});

// The requests of a feature that a fork has deleted may stay.
test('the committed files hold all that `npm run postman` writes', () => {
  const collection = JSON.parse(generated[COLLECTION]);
  expect(JSON.parse(readFileSync(COLLECTION, 'utf8'))).toEqual({
    ...collection,
    item: expect.arrayContaining(collection.item),
  });
  expect(readFileSync(ENVIRONMENT, 'utf8')).toBe(generated[ENVIRONMENT]);
});

test('it passes twice in plaintext, and skips the keys that are not there', async () => {
  const service = await startService(EVERY_BUILT_IN);
  const run = await runWhole(service, {}, { iterationCount: 2 });
  expect(run.failures).toEqual([]);
  // Request id, status and body for each route; the request id alone for the keys.
  expect(run).toMatchObject({ passed: 2 * (3 * service.app.routes.length + 1), skipped: 2 });
  // The first run leaves nothing behind that would change an answer of the second.
  const statuses = run.executions.map(({ response }) => response.code);
  const half = statuses.length / 2;
  expect(statuses.slice(half)).toEqual(statuses.slice(0, half));
});

test('it passes on every route with encryption required and credentials checked', async () => {
  const service = await starting;
  const { routes } = service.app;
  const run = await runWhole(service, { ...CREDENTIALS, SECRET_KEY: SECRET });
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
  const { failures } = await runWhole(await starting, { SECRET_KEY }, { folder: TIME });
  expect(failures).toEqual([`${TIME}: ${OPENS}`, `${TIME}: The body fits the declared schema`]);
});

const answering = (answer) =>
  startServer((_req, res) => res.setHeader('x-request-id', 'a').end(JSON.stringify(answer)));

test('with a secret, it fails on a valid answer in plaintext', async () => {
  const now = new Date().toISOString();
  const server = await answering({ utc: now, date: now });
  const { failures } = await runWhole(server, { SECRET_KEY: SECRET }, { folder: TIME });
  expect(failures).toEqual([`${TIME}: ${OPENS}`]);
});

test('it fails on a body that does not fit the schema', async () => {
  const server = await answering({ utc: 'noon', date: 'noon' });
  const { failures } = await runWhole(server, {}, { folder: TIME });
  expect(failures).toEqual([`${TIME}: The body fits the declared schema`]);
});
