import { describe, expect, jest, test } from '@jest/globals';
import axios from 'axios';
import { ClientError, createFetch } from '../../src/client/index.ts';
import { FIXED_CLASSIC, SECRET } from '../support/classic.ts';
import { ordersFeature } from '../support/orders.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer, startService } from '../support/service.ts';
import { startProxy } from '../support/wire.ts';

const key = newServiceKey();
const { routes } = ordersFeature();
const { url: baseUrl } = await startService(
  { ...FIXED_CLASSIC, ENCRYPTION_PRIVATE_KEYS: key.entry, ALLOW_MIXED_ENCRYPTION: 'true' },
  routes,
);
const plain = await startService();
const POST = {
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body: '{"item":"tea ☕"}',
};
const clients = {
  classic: createFetch({ baseUrl, secret: SECRET }),
  sealed: createFetch({ baseUrl }),
};

describe.each(Object.entries(clients))('the %s client', (_mode, call) => {
  test('gives a normal Response', async () => {
    const response = await call('/v1/orders', POST);
    expect(response).toBeInstanceOf(Response);
    expect([response.status, response.url]).toEqual([201, `${baseUrl}/v1/orders`]);
    expect(response.headers.get('content-type')).toBe('application/json; charset=utf-8');
    expect(response.headers.get('x-request-id')).toMatch(/^[\da-f-]{36}$/);
    expect(await response.json()).toEqual({ item: 'tea ☕' });
  });

  test('takes a Request or a URL, and keeps headers and query', async () => {
    expect((await call(new Request(`${baseUrl}/v1/orders`, POST))).status).toBe(201);
    const headers = { authorization: 'Bearer a', 'x-own': 'b' };
    const response = await call(new URL('/v1/orders/é?q=a b&q=ü', baseUrl), { headers });
    expect(await response.json()).toMatchObject({ id: 'é', query: { q: ['a b', 'ü'] }, headers });
  });

  test('hands over errors and empty answers', async () => {
    const refused = await call('/v1/orders', { ...POST, body: '{}' });
    expect([refused.status, (await refused.json()).name]).toEqual([400, 'ValidationFailed']);
    expect((await call('/v1/orders/1', { method: 'DELETE' })).status).toBe(204);
    expect((await call('/v1/orders/1', { method: 'HEAD' })).status).toBe(200);
  });

  test.each([
    'http://127.0.0.1:1/v1',
    '//127.0.0.1:1/v1',
    '/\\127.0.0.1:1/v1',
    `${baseUrl}@127.0.0.1:1/v1`,
  ])('never sends to %s', (url) =>
    expect(call(url)).rejects.toMatchObject({ code: 'OutsideBaseUrl' }),
  );

  test('works under axios', async () => {
    const api = axios.create({ baseURL: baseUrl, adapter: 'fetch', env: { fetch: call } });
    expect((await api.post('/v1/orders', { item: 'tea' })).data).toEqual({ item: 'tea' });
    expect((await api.get('/v1/orders/1', { params: { q: 'a' } })).data.query).toEqual({ q: 'a' });
    await expect(api.get('/v1/missing')).rejects.toMatchObject({
      response: { status: 404, data: { name: 'NotFound' } },
    });
  });
});

test.each([{ secret: SECRET }, { publicKey: key.jwk }, {}])(
  'a signal ends a call with %j',
  async (mode) => {
    const controller = new AbortController();
    const silent = await startServer(() => controller.abort());
    const call = createFetch({ baseUrl: silent.url, ...mode });
    await expect(call('/', { signal: controller.signal })).rejects.toHaveProperty(
      'name',
      'AbortError',
    );
  },
);

describe('classic', () => {
  test('carries only JSON', async () => {
    const form = { method: 'POST', body: new URLSearchParams({ item: 'tea' }) };
    await expect(clients.classic('/v1/orders', form)).rejects.toMatchObject({
      code: 'UnsupportedPayload',
    });
  });

  test('throws on a plain 2xx that has a body', async () => {
    const { url } = await startServer((_req, res) => res.end('{"forged":true}'));
    const error = await createFetch({ baseUrl: url, secret: SECRET })('/').catch(
      (thrown) => thrown,
    );
    expect(error).toBeInstanceOf(ClientError);
    expect(error).toMatchObject({ code: 'UnencryptedResponse', text: '{"forged":true}' });
  });

  test('throws on an answer under another secret', async () => {
    const call = createFetch({ baseUrl, secret: 'not-the-secret-of-the-service' });
    await expect(call('/v1/system/time')).rejects.toMatchObject({ code: 'InvalidResponse' });
  });
});

describe('sealed', () => {
  test.each([
    ['a JWK', key.jwk],
    ['JSON', JSON.stringify(key.jwk)],
    ['a saved key set', JSON.stringify({ keys: [key.jwk, newServiceKey().jwk] })],
    ['PEM', key.pem],
  ])('a key pinned as %s is used without asking the service', async (_form, publicKey) => {
    const proxy = await startProxy(baseUrl);
    await createFetch({ baseUrl: proxy.url, publicKey })('/v1/orders', POST);
    const sent = proxy.requests.map(({ method, path }) => `${method} ${path}`);
    expect(sent).toEqual(['GET /v1/orders', 'POST /v1/orders']);
    expect(proxy.answers[1].status).toBe(201);
  });

  test('carries a form', async () => {
    const body = new URLSearchParams({ item: 'a&b' });
    const response = await clients.sealed('/v1/orders', { method: 'POST', body });
    expect(await response.json()).toEqual({ item: 'a&b' });
  });

  test('works behind a path prefix, and stays below it', async () => {
    const proxy = await startProxy(baseUrl);
    proxy.handle = (request, forward) => forward({ ...request, path: request.path.slice(5) });
    const call = createFetch({ baseUrl: `${proxy.url}/shop/` });
    expect((await call('/v1/orders', POST)).status).toBe(201);
    await expect(call('../v1/orders')).rejects.toMatchObject({ code: 'OutsideBaseUrl' });
  });

  test('says so when the service has no keys, or not the pinned one', async () => {
    await expect(createFetch({ baseUrl: plain.url })('/')).rejects.toMatchObject({
      code: 'KeysUnavailable',
      status: 404,
    });
    const stale = createFetch({ baseUrl, publicKey: newServiceKey().jwk });
    await expect(stale('/')).rejects.toThrow('400 UnknownKey');
    await expect(stale('/v1/orders', POST)).rejects.toThrow('may not hold the key');
  });
});

test('without strict, a publicKey that is undefined gets one warning, and no other case does', () => {
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  createFetch({ baseUrl });
  createFetch({ baseUrl, strict: true, publicKey: key.jwk });
  createFetch({ baseUrl, strict: true, secret: SECRET, publicKey: undefined });
  createFetch({ baseUrl, publicKey: process.env.UNSET });
  expect(warn.mock.calls).toEqual([[expect.stringContaining('publicKey is undefined')]]);
  warn.mockRestore();
});

test.each([
  { baseUrl: 'localhost:8080' },
  { baseUrl, secret: '' },
  { baseUrl, secret: [] },
  { baseUrl, publickey: key.jwk },
  { baseUrl, secret: SECRET, publicKey: key.jwk },
  { baseUrl, publicKey: 'not a key' },
  { baseUrl, strict: true },
  { baseUrl, strict: true, publicKey: undefined, secret: undefined },
  { baseUrl, strict: 'true', publicKey: key.jwk },
  { baseUrl, retries: -1 },
  { baseUrl, retries: '2' },
])('bad options are refused (%#)', async (options) => {
  const call = async () => createFetch(options)('/');
  await expect(call()).rejects.toMatchObject({ code: 'InvalidOptions' });
});
