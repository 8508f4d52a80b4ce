import { describe, expect, test } from '@jest/globals';
import { ApiError, route, z } from '../../src/index.ts';
import { FIXED_CLASSIC, openEnvelope, SECRET } from '../support/classic.ts';
import { ALPHA, API_KEYS } from '../support/credentials.ts';
import { spawnService } from '../support/process.ts';
import { startService } from '../support/service.ts';

const get = (path, handler, more) =>
  route({ method: 'get', path, summary: path, response: z.unknown(), handler, ...more });
const routes = [
  get('/v1/orders/:id', ({ params, query }) => ({ ...params, ...query }), {
    params: z.object({ id: z.coerce.number() }),
    query: z.object({ page: z.coerce.number().default(1) }),
  }),
  get('/v1/stock/:item', ({ params }) => params, {
    params: z.object({
      item: z.string().refine(async (item) => JSON.parse(item) > 0, 'Not in stock'),
    }),
  }),
  get('/v1/teapot', () => Promise.reject(new ApiError(418, 'Teapot', 'Short and stout'))),
  get('/v1/bug', () => Promise.reject(Object.assign(new Error('private detail'), { status: 404 }))),
  get('/v1/nothing-thrown', () => Promise.reject()),
  get('/v1/thenable', () => ({ then: (resolve) => resolve({ resolved: true }) })),
  get('/v1/large', () => ({ text: 'x'.repeat(5000) })),
  route({ method: 'delete', path: '/v1/orders/:id', summary: 'Delete', handler: () => {} }),
];
const { http, logged } = await startService(
  { MY_TOKEN: 'hunter2', SECRET_KEY: SECRET, APPLY_ENCRYPTION: 'false' },
  routes,
);
const production = await startService(
  { NODE_ENV: 'production', EXPOSE_SYSTEM_ROUTES: 'true', API_KEYS },
  routes,
);

test('/ and the probes answer', async () => {
  await http.get('/').expect(200, { message: 'base path' });
  for (const path of ['/healthz', '/readyz']) {
    const { body } = await http.get(path).expect(200);
    expect(body).toEqual({
      status: 'ok',
      uptime: expect.any(Number),
      timestamp: expect.any(String),
    });
  }
});

describe('/v1/system', () => {
  const keysAt = async (client, name, headers = {}) =>
    Object.keys((await client.get(`/v1/system/${name}`).set(headers).expect(200)).body);
  const PROCESS = [
    'procCpu',
    'memUsage',
    'pid',
    'uptime',
    'applicationVersion',
    'nodeDependencyVersions',
  ];

  test('is unfiltered only in development and test', async () => {
    expect(await keysAt(http, 'info')).toEqual([
      'os',
      'cpuCount',
      'cpus',
      'network',
      'currentUser',
    ]);
    expect(await keysAt(http, 'process')).toEqual([...PROCESS, 'env']);
    for (const service of [production, await startService({ NODE_ENV: 'staging', API_KEYS })]) {
      expect(await keysAt(service.http, 'info', { authorization: ALPHA })).toEqual([
        'os',
        'cpuCount',
      ]);
      expect(await keysAt(service.http, 'process', { authorization: ALPHA })).toEqual(PROCESS);
    }
    expect(await keysAt(http, 'usage')).toEqual([
      'processMemory',
      'systemMemory',
      'processCpu',
      'systemCpu',
    ]);
  });

  test('shows of the environment only its own non-secret settings', async () => {
    const { body } = await http.get('/v1/system/process');
    expect(body.env).toMatchObject({ NODE_ENV: 'test', MY_TOKEN: '***', SECRET_KEY: '***' });
  });

  test("time is one instant, in UTC and with the server's offset", async () => {
    const { url } = await spawnService({ TZ: 'Pacific/Marquesas' });
    const { utc, date } = await (await fetch(`${url}/v1/system/time`)).json();
    expect(date).toMatch(/-09:30$/);
    expect(new Date(date).toISOString()).toBe(utc);
  });

  test('error is a sample 400', async () => {
    const { body, headers } = await http.get('/v1/system/error').expect(400);
    const requestId = headers['x-request-id'];
    expect(body).toEqual({
      status: 400,
      name: 'BadRequest',
      message: expect.any(String),
      requestId,
    });
  });

  test('is absent in production by default, like /docs', async () => {
    const service = await startService({ NODE_ENV: 'production' });
    for (const path of ['/v1/system/time', '/docs', '/docs/openapi.json']) {
      expect((await service.http.get(path)).body).toMatchObject({ status: 404, name: 'NotFound' });
    }
  });
});

describe('a declared route', () => {
  test('hands validated values to its handler', async () => {
    expect((await http.get('/v1/orders/7')).body).toEqual({ id: 7, page: 1 });
    expect((await http.get('/v1/thenable')).body).toEqual({ resolved: true });
    await http.delete('/v1/orders/7').expect(204, '');
  });

  test('names each bad field, without repeating it', async () => {
    const { body, text } = await http.get('/v1/orders/hunter2?page=hunter2').expect(400);
    const field = { message: expect.any(String) };
    expect(body).toMatchObject({ name: 'ValidationFailed', fields: { id: field, page: field } });
    expect(text).not.toContain('hunter2');
  });

  test('waits for an async refinement, whose failure is one 500', async () => {
    await http.get('/v1/stock/1').expect(200, { item: '1' });
    const { body } = await http.get('/v1/stock/0').expect(400);
    expect(body.fields).toEqual({ item: { message: 'Not in stock' } });
    await http.get('/v1/stock/junk').expect(500);
  });

  test('answers a wrong method with 405 and Allow', async () => {
    const { body } = await http
      .put('/v1/orders/7')
      .expect(405)
      .expect('Allow', 'GET, HEAD, DELETE');
    expect(body.name).toBe('MethodNotAllowed');
    await http.post('/healthz').expect(405).expect('Allow', 'GET, HEAD');
    await http.options('/v1/system/echo').expect(204).expect('Allow', 'POST');
  });

  test('shows an ApiError, and of any other error nothing', async () => {
    expect((await http.get('/v1/teapot').expect(418)).body.name).toBe('Teapot');
    await http.get('/v1/nothing-thrown').expect(500);
    const { body } = await http.get('/v1/bug').expect(500);
    const { requestId } = await logged(({ error }) => error?.message === 'private detail');
    expect(body).toEqual({
      status: 500,
      name: 'InternalServerError',
      message: 'Internal Server Error',
      requestId,
    });
  });

  test('adds the stack in development', async () => {
    const development = await startService({ NODE_ENV: 'development' }, routes);
    expect((await development.http.get('/v1/bug')).body.stack).toContain('private detail');
  });

  test.each(['gzip', 'br'])('is compressed with %s', async (encoding) => {
    const response = await http.get('/v1/large').set('Accept-Encoding', encoding);
    expect(response.headers).toMatchObject({
      'content-encoding': encoding,
      vary: 'Origin, Accept-Encoding',
    });
    expect(response.body.text).toHaveLength(5000);
  });
});

test('HSTS and the upgrade of requests are for production alone', async () => {
  const [local, live] = [
    (await http.get('/nope')).headers,
    (await production.http.get('/nope')).headers,
  ];
  expect(local['strict-transport-security']).toBeUndefined();
  expect(local['content-security-policy']).not.toContain('upgrade-insecure-requests');
  expect(live['strict-transport-security']).toContain('max-age=');
  expect(live['content-security-policy']).toContain('upgrade-insecure-requests');
  expect(live['x-content-type-options']).toBe('nosniff');
  expect(live['x-powered-by']).toBeUndefined();
});

test('two Apps with different settings live in one process', async () => {
  const encrypted = await startService(FIXED_CLASSIC);
  expect(openEnvelope((await encrypted.http.get('/v1/system/time')).text)).toHaveProperty('utc');
  expect((await http.get('/v1/system/time')).body).toHaveProperty('utc');
});
