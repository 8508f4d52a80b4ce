import { describe, expect, test } from '@jest/globals';
import { ALPHA, API_KEYS } from '../../support/credentials.ts';
import { ask, start } from './whoami.ts';

const INTERNAL_TOKEN = 'the-internal-token-0123456789';

describe.each(['development', 'test', 'staging', 'production', undefined])('in %s', (NODE_ENV) => {
  const isLocal = ['development', 'test'].includes(NODE_ENV);
  async function web({ http }, internal, authorization) {
    const { status, body, headers } = await http.get('/web').set({
      ...(internal && { 'x-internal-authorization': internal }),
      ...(authorization && { authorization }),
    });
    if (status === 200) return body.message;
    expect([status, headers['www-authenticate']]).toEqual([401, expect.stringMatching(/^Bearer/)]);
    return body.name;
  }

  test('/web checks both headers', async () => {
    const service = await start({ NODE_ENV, API_KEYS, INTERNAL_TOKEN });
    expect(await web(service)).toBe('InternalTokenMissing');
    expect(await web(service, INTERNAL_TOKEN)).toBe('ExternalTokenMissing');
    expect(await web(service, 'wrong', ALPHA)).toBe('InternalTokenInvalid');
    expect(await web(service, INTERNAL_TOKEN, 'Bearer wrong')).toBe('ExternalTokenInvalid');
    expect(await web(service, INTERNAL_TOKEN, ALPHA)).toBe('base path');
  });

  test(`nothing configured lets ${isLocal ? 'everyone in, with a warning' : 'nobody in'}`, async () => {
    const service = await start({ NODE_ENV });
    expect(await web(service, undefined, 'any')).toBe('InternalTokenMissing');
    expect(await web(service, 'any')).toBe('ExternalTokenMissing');
    expect(await web(service, 'any', 'any')).toBe(isLocal ? 'base path' : 'InternalTokenInvalid');
    const { body } = await ask(service, ALPHA);
    expect(body.id ?? body.name).toBe(isLocal ? 'anonymous' : 'ExternalTokenInvalid');
    await service.logged(({ path }) => path === '/v1/whoami');
    expect(service.output().includes('one anonymous owner')).toBe(isLocal);
  });
});

describe('in development, behind a proxy on the same machine', () => {
  const starting = start({ NODE_ENV: 'development' });

  test.each([
    [{ 'x-forwarded-for': '203.0.113.7' }, 401],
    [{ 'x-forwarded-for': '127.0.0.1, 203.0.113.7' }, 401],
    [{ 'x-real-ip': '203.0.113.7' }, 401],
    [{ forwarded: 'for=127.0.0.1, For="[2001:db8::7]:4711";proto=https' }, 401],
    [{ 'x-forwarded-for': '::1, 127.0.0.1:4711', forwarded: 'for="[::1]:4711";proto=http' }, 200],
  ])('a caller with %j gets %d', async (headers, status) => {
    const { http } = await starting;
    const internal = { 'x-internal-authorization': 'any', authorization: 'any' };
    expect((await http.get('/v1/whoami').set(headers)).status).toBe(status);
    expect((await http.get('/web').set({ ...headers, ...internal })).status).toBe(status);
  });
});
