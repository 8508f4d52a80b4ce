import { describe, expect, test } from '@jest/globals';
import { ConfigError, loadConfig } from '../../../src/index.ts';
import { freePort, startService } from '../../support/service.ts';

test.each([
  [{ DATABASE_URL: 'mysql://user:hunter2hunter2@db/x' }, /^DATABASE_URL must be sqlite/],
  [{ DATABASE_URL_FILE: '/no/such/file' }, /^DATABASE_URL_FILE names a file/],
  [{ EXPOSE_SECRETS_ROUTES: 'ture' }, /^EXPOSE_SECRETS_ROUTES must be true or false/],
  [{ NODE_ENV: 'staging', EXPOSE_SECRETS_ROUTES: 'true' }, /needs API_KEYS or JWT_JWKS_URL/],
  [{ NODE_ENV: 'production', EXPOSE_SECRETS_ROUTES: 'true' }, /needs API_KEYS or JWT_JWKS_URL/],
])('%j stops the start, unless the feature is left out', async (env, problem) => {
  const error = await startService(env).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(ConfigError);
  expect(error.problems).toEqual([expect.stringMatching(problem)]);
  expect(error.message).not.toContain('hunter2');

  const { http } = await startService(env, [], { builtIns: ['root', 'system'] });
  await http.get('/v1/secrets').expect(404);
});

test.each([
  ['development', true],
  ['test', true],
  ['staging', false],
  ['production', false],
])('in %s, EXPOSE_SECRETS_ROUTES is %s by default', (NODE_ENV, isOn) => {
  expect(loadConfig({ env: { NODE_ENV }, envFile: false }).EXPOSE_SECRETS_ROUTES).toBe(isOn);
});

test('in production, the routes are absent by default', async () => {
  const { http } = await startService({ NODE_ENV: 'production', EXPOSE_SECRETS_ROUTES: '' });
  await http.get('/v1/secrets').expect(404);
});

test.each(['development', 'test'])('in %s, the routes need no credential', async (NODE_ENV) => {
  const env = { NODE_ENV, EXPOSE_SECRETS_ROUTES: 'true', DATABASE_URL: 'sqlite::memory:' };
  const { http } = await startService(env);
  await http.get('/v1/secrets').set('x-encryption-key', 'k'.repeat(32)).expect(200);
});

describe('replicas with Redis', () => {
  const withRedis = async (env) => ({ REDIS_URL: `redis://127.0.0.1:${await freePort()}`, ...env });

  test('may not each keep their secrets in the default database', async () => {
    const env = await withRedis({ EXPOSE_SECRETS_ROUTES: 'true' });
    await expect(startService(env)).rejects.toThrow(/its own secrets: set DATABASE_URL/);
  });

  test('go without the routes where nobody asked for them', async () => {
    const { http, output } = await startService(await withRedis({ EXPOSE_SECRETS_ROUTES: '' }));
    await http.get('/v1/secrets').expect(404);
    expect(output()).toContain('set DATABASE_URL');
  });

  test('may use a SQLite database that DATABASE_URL names', async () => {
    const env = await withRedis({ EXPOSE_SECRETS_ROUTES: 'true', DATABASE_URL: 'sqlite::memory:' });
    const { http } = await startService(env);
    await http.get('/v1/secrets').set('x-encryption-key', 'k'.repeat(32)).expect(200);
  });
});
