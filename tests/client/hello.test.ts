import { describe, expect, test } from '@jest/globals';
import express from 'express';
import { createFetch } from '../../src/client/index.ts';
import { encryption } from '../../src/adapters/express.ts';
import { route, z } from '../../src/index.ts';
import { ordersFeature } from '../support/orders.ts';
import { newServiceKey, openChannel } from '../support/sealed.ts';
import { startServer, startService } from '../support/service.ts';
import { startProxy } from '../support/wire.ts';

const key = newServiceKey();
const SEALED = { ENCRYPTION_PRIVATE_KEYS: key.entry };
const DELETE = { method: 'DELETE' };
const { url } = await startService(
  { ...SEALED, ENCRYPTION_SEALED_HEADERS: 'X-Tenant, x-session', INTERNAL_TOKEN: 'inside-token' },
  ordersFeature().routes,
);

async function throughProxy(options = {}) {
  const proxy = await startProxy(url);
  const call = createFetch({ baseUrl: proxy.url, publicKey: key.jwk, ...options });
  const sent = () => proxy.requests.map(({ method, path }) => `${method} ${path}`);
  return { proxy, call, sent };
}

const HOSTS = {
  service(handler) {
    const invite = { method: 'get', path: '/invite/:token', summary: 'Spends an invitation' };
    return startService(SEALED, [route({ ...invite, response: z.number(), handler })]);
  },
  middleware(handler) {
    const app = express().use(encryption({ privateKeys: key.entry }));
    return startServer(app.get('/invite/:token', (_req, res) => res.json(handler())));
  },
};

test.each(Object.keys(HOSTS))('%s: a first call runs its handler once', async (host) => {
  let runs = 0;
  const { url: baseUrl } = await HOSTS[host](() => ++runs);
  const response = await createFetch({ baseUrl, publicKey: key.jwk })('/invite/abc?lang=en');
  expect([await response.json(), runs]).toEqual([1, 1]);
});

test('a hello is answered whatever its date and path', async () => {
  const { call } = await openChannel(url, key.jwk);
  const claims = { method: 'OPTIONS', hello: {}, iat: 0, target: '/elsewhere' };
  const { status, json } = await call('GET', '/missing', { claims });
  expect(status).toBe(200);
  expect(json.headers).toEqual(
    expect.arrayContaining(['authorization', 'x-tenant', 'x-internal-authorization']),
  );
});

describe('calls that start together', () => {
  test('share one hello', async () => {
    const { call, sent } = await throughProxy();
    await Promise.all([1, 2, 3].map(() => call('/v1/orders/1', DELETE)));
    expect(sent()).toEqual(['GET /v1/orders/1', ...Array(3).fill('DELETE /v1/orders/1')]);
  });

  test('do not share the abort of the call that sent it', async () => {
    const { proxy, call, sent } = await throughProxy();
    const first = new AbortController();
    proxy.handle = (request, forward) => (first.abort(), forward(request));
    const [aborted, other] = await Promise.allSettled([
      call('/v1/orders/1', { ...DELETE, signal: first.signal }),
      call('/v1/orders/2', DELETE),
    ]);
    expect([aborted.reason.name, other.value.status]).toEqual(['AbortError', 204]);
    expect(sent()).not.toContain('DELETE /v1/orders/1');
  });

  test("do not share a gateway's refusal of its headers", async () => {
    const { proxy, call } = await throughProxy();
    proxy.handle = (request, forward) =>
      request.headers['x-gateway-key'] ? forward(request) : { status: 403, headers: {} };
    const [refused, other] = await Promise.allSettled([
      call('/v1/orders/1', DELETE),
      call('/v1/orders/2', { ...DELETE, headers: { 'x-gateway-key': 'k' } }),
    ]);
    expect(refused.reason).toMatchObject({ code: 'UnencryptedResponse', status: 403 });
    expect(other.value.status).toBe(204);
  });
});

describe('sealed headers', () => {
  test('x-internal-authorization never travels in plaintext', async () => {
    const { proxy, call } = await throughProxy();
    const headers = { authorization: 'Bearer a', 'x-internal-authorization': 'inside-token' };
    expect((await call('/web', { headers })).status).toBe(200);
    expect(JSON.stringify(proxy.requests)).not.toContain('inside-token');
  });

  test('x-internal-authorization still counts when a gateway adds it', async () => {
    const { proxy, call } = await throughProxy();
    proxy.handle = (request, forward) =>
      forward({
        ...request,
        headers: { ...request.headers, 'x-internal-authorization': 'inside-token' },
      });
    expect((await call('/web', { headers: { authorization: 'Bearer a' } })).status).toBe(200);
  });

  test('the client seals what the service names, and keeps its own list out of the hello', async () => {
    const { proxy, call } = await throughProxy({ sealedHeaders: ['x-session'] });
    const headers = { 'x-tenant': 'north', 'x-session': 'hidden' };
    expect(await (await call('/v1/orders/1', { headers })).json()).toMatchObject({ headers });
    expect(proxy.requests[1].headers).not.toHaveProperty('x-tenant');
    expect(JSON.stringify(proxy.requests)).not.toContain('hidden');
  });

  test('a name that the service has told stays out of later hellos', async () => {
    const { proxy, call } = await throughProxy();
    await call('/v1/orders/1?first');
    // A proxy can ask for a new hello at any time.
    const faults = [{ status: 400, headers: {}, body: '{"status":400,"name":"UnknownKey"}' }];
    proxy.handle = (request, forward) => faults.pop() ?? forward(request);
    const headers = { 'x-session': 'hidden' };
    expect(await (await call('/v1/orders/1', { headers })).json()).toMatchObject({ headers });
    expect(proxy.requests).toHaveLength(5);
    expect(JSON.stringify(proxy.requests)).not.toContain('hidden');
  });

  test.each(['x-forwarded-for', 'Host', 'a:b'])('the setting refuses %s', (name) =>
    expect(startService({ ...SEALED, ENCRYPTION_SEALED_HEADERS: name })).rejects.toThrow(
      'ENCRYPTION_SEALED_HEADERS, entry 1, must be the name of a header',
    ),
  );
});
