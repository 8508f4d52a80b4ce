import { describe, expect, test } from '@jest/globals';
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

  test('shows a proxy nothing of a call', async () => {
    const proxy = await startProxy(baseUrl);
    const call = createFetch({ baseUrl: proxy.url, publicKey: key.jwk });
    const headers = { cookie: 'a=confidential', 'x-tenant': 'confidential' };
    await call('/v1/orders/confidential?q=confidential', { headers });
    await call('/v1/orders', { ...POST, body: '{"item":"confidential"}' });
    const lines = proxy.requests.map(
      ({ method, path }, index) => `${method} ${path} ${proxy.answers[index].status}`,
    );
    expect(lines).toEqual(Array(3).fill('POST /_sealed 200'));
    for (const { body, ...rest } of [...proxy.requests, ...proxy.answers])
      expect(JSON.stringify(rest) + body).not.toContain('confidential');
  });

  test('sends outerHeaders where a gateway can read them, with the hello too', async () => {
    const env = { ENCRYPTION_PRIVATE_KEYS: key.entry, ENCRYPTION_OUTER_HEADERS: 'x-gateway-key' };
    const proxy = await startProxy((await startService(env, routes)).url);
    const call = createFetch({ baseUrl: proxy.url, outerHeaders: ['X-Gateway-Key'] });
    const headers = { 'x-gateway-key': 'outside', authorization: 'inside' };
    expect(await (await call('/v1/orders/1', { headers })).json()).toMatchObject({ headers });
    expect(proxy.requests.map((sent) => sent.headers['x-gateway-key'])).toEqual([
      'outside',
      'outside',
    ]);
    expect(JSON.stringify(proxy.requests.map((sent) => sent.headers))).not.toContain('inside');
  });
});

describe('options', () => {
  const REMOTE = 'https://api.example.com';

  test.each([
    [{ baseUrl: 'localhost:8080' }, 'baseUrl'],
    [{ baseUrl, secret: '' }, 'secret'],
    [{ baseUrl, secret: [] }, 'secret'],
    [{ baseUrl, publickey: key.jwk }, 'did you mean publicKey'],
    [{ baseUrl, retires: 1 }, 'did you mean retries'],
    [{ baseUrl, secret: SECRET, publicKey: key.jwk }, 'no publicKey'],
    [{ baseUrl, publicKey: [] }, 'no key'],
    [{ baseUrl, retries: -1 }, 'retries'],
    [{ baseUrl, retries: '2' }, 'retries'],
    [{ baseUrl, outerHeaders: 'x-a' }, 'outerHeaders'],
    [{ baseUrl, outerHeaders: ['Cookie'] }, 'outerHeaders'],
    [{ baseUrl: REMOTE }, 'publicKey'],
    [{ baseUrl: REMOTE, publicKey: undefined, secret: undefined }, 'is a variable unset'],
    [{ baseUrl: REMOTE, trustPublishedKey: 'false' }, 'publicKey'],
    [{ baseUrl: 'http://localhost.example.com' }, 'publicKey'],
    [{ baseUrl: 'http://127.0.0.1.example.com' }, 'publicKey'],
  ])('bad ones are refused at once (%#)', (options, cause) => {
    expect(() => createFetch(options)).toThrow(
      expect.objectContaining({ code: 'InvalidOptions', message: expect.stringContaining(cause) }),
    );
  });

  test('trustPublishedKey goes without a key off loopback, and unknown names are ignored', async () => {
    const toService = (url, init) => fetch(url.replace(REMOTE, baseUrl), init);
    const options = { trustPublishedKey: true, fetch: toService, colour: 'blue' };
    expect((await createFetch({ baseUrl: REMOTE, ...options })('/v1/orders/1')).status).toBe(200);
  });
});
