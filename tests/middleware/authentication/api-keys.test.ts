import { createHash } from 'node:crypto';
import { beforeAll, describe, expect, test } from '@jest/globals';
import { parse } from 'dotenv';
import { loadConfig } from '../../../src/index.ts';
import { ALPHA, API_KEYS, BETA } from '../../support/credentials.ts';
import { CLI, runNode } from '../../support/process.ts';
import { ask, INVALID, refusal, start } from './whoami.ts';

describe('API keys', () => {
  let service;
  beforeAll(async () => (service = await start({ API_KEYS })));

  test('name their caller, and stay out of the log', async () => {
    expect((await ask(service, ALPHA)).body).toEqual({ kind: 'key', id: 'key:alpha', scopes: [] });
    expect((await ask(service, BETA.replace('Bearer', 'bearer '))).body.id).toBe('key:beta');
    await service.logged(({ path }) => path === '/v1/whoami');
    expect(service.output()).not.toContain('api-key-0123');
  });

  test('are made by `sealwire keygen`, and one name may have two', async () => {
    const keygen = () => runNode([CLI, 'keygen', '--type', 'api-key', '--name', 'billing']);
    const made = (await Promise.all([keygen(), keygen()])).map(({ stdout }) => parse(stdout));
    const rotating = await start({ API_KEYS: made.map((lines) => lines.API_KEYS).join() });
    for (const { API_KEY } of made)
      expect((await ask(rotating, `Bearer ${API_KEY}`)).body.id).toBe('key:billing');
  });

  test('carry the scopes of their own entry', async () => {
    const scopes = ['orders:read', 'https://api.example/orders.write', 'admin'];
    const flags = ['--name', 'billing', '--scope', scopes[0], '--scope', scopes.slice(1).join(' ')];
    const made = parse((await runNode([CLI, 'keygen', '--type', 'api-key', ...flags])).stdout);
    const scoped = await start({ API_KEYS: `${made.API_KEYS},${API_KEYS}` });
    expect((await ask(scoped, `Bearer ${made.API_KEY}`)).body.scopes).toEqual(scopes);
    expect((await ask(scoped, ALPHA)).body.scopes).toEqual([]);
  });

  test.each([':', ':a+', ':a,b', ':a b', '+a'])('an entry may not end in %j', (end) => {
    expect(() => loadConfig({ env: { API_KEYS: API_KEYS + end }, envFile: false })).toThrow(
      '[:scope+scope]',
    );
  });

  test('a request without one is challenged', async () => {
    const answer = await service.http.get('/v1/whoami');
    expect(refusal(answer)).toEqual([401, 'ExternalTokenMissing', 'Bearer']);
  });

  test.each([
    ['a longer key', `${ALPHA}x`],
    ['a shorter key', ALPHA.slice(0, -1)],
    ['the stored hash', `Bearer ${createHash('sha256').update(ALPHA.slice(7)).digest('hex')}`],
    ['no key', 'Bearer'],
  ])('%s is refused', async (_name, header) => {
    expect(refusal(await ask(service, header))).toEqual(INVALID);
  });

  test.each(['', 'Basic '])('the scheme %j is refused, and challenged', async (scheme) => {
    const answer = await ask(service, ALPHA.replace('Bearer ', scheme));
    expect(refusal(answer)).toEqual([401, 'ExternalTokenInvalid', 'Bearer']);
  });

  test('OpenAPI shows which routes need a caller', async () => {
    const { paths } = (await service.http.get('/docs/openapi.json')).body;
    const schemes = (path) => Object.keys(paths[path].get.security?.[0] ?? {}).length;
    expect(['/', '/v1/whoami', '/web'].map(schemes)).toEqual([0, 1, 2]);
  });
});
