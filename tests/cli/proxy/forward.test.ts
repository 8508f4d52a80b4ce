import { gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import express from 'express';
import { postmanFiles } from '../../../scripts/postman-files.ts';
import { encryption } from '../../../src/adapters/express.ts';
import { FIXED_CLASSIC, SECRET } from '../../support/classic.ts';
import { ALPHA, API_KEYS } from '../../support/credentials.ts';
import { runCollection } from '../../support/newman.ts';
import { EXPORT, ordersFeature } from '../../support/orders.ts';
import { isCall, loseAnswer, startRelay } from '../../support/relay.ts';
import { freePort, startServer, startService } from '../../support/service.ts';
import { EVERY_BUILT_IN } from '../../support/settings.ts';
import { send, startProxy } from '../../support/wire.ts';
import { Workspace } from '../../support/Workspace.ts';
import { key, runProxy, SEALED } from './start.ts';

const COLLECTION = 'wiki/postman/sealwire.postman_collection.json';
const here = new Workspace();
const { routes } = ordersFeature();
const service = await startService(SEALED, routes);
const cdn = await startProxy(service.url);
const proxy = await runProxy(cdn.url, ['-H', 'Authorization: Bearer confidential-default']);

const order = (url, item) =>
  fetch(`${url}/v1/orders`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ item }),
  });

describe('to a sealed service', () => {
  test('bodies, queries and credentials pass, and nothing on the way can read them', async () => {
    const placed = await order(proxy.url, 'confidential tea');
    expect([placed.status, await placed.json()]).toEqual([201, { item: 'confidential tea' }]);
    expect(await (await fetch(`${proxy.url}/v1/orders/1?q=confidential`)).json()).toMatchObject({
      query: { q: 'confidential' },
      headers: { authorization: 'Bearer confidential-default' },
    });
    expect((await send(`${proxy.url}/v1/orders/export`, {})).body.equals(EXPORT)).toBe(true);

    const seen = [...cdn.requests, ...cdn.answers];
    expect(seen.length).toBeGreaterThanOrEqual(6);
    for (const { body, ...rest } of seen)
      expect(JSON.stringify(rest) + body).not.toContain('confidential');
  });

  test("the caller's headers win over -H, and those of its connection stay behind", async () => {
    const headers = { authorization: 'Bearer own', connection: 'X-Hop', 'x-hop': '1', 'x-a': '2' };
    const seen = JSON.parse((await send(`${proxy.url}/v1/orders/1`, { headers })).text).headers;
    expect(seen).toMatchObject({ authorization: 'Bearer own', 'x-a': '2' });
    expect(seen).not.toHaveProperty('x-hop');
  });

  test.each([
    ['DELETE', '/v1/orders/1', 204, ''],
    ['HEAD', '/v1/orders/1', 200, ''],
    ['GET', '/v1/missing', 404, expect.stringContaining('NotFound')],
    ['GET', '/healthz', 200, expect.stringContaining('"ok"')],
  ])('%s %s keeps its status', async (method, path, status, text) => {
    expect(await send(proxy.url + path, { method })).toMatchObject({ status, text });
  });

  test('the Postman collection passes, with encryption required', async () => {
    const INTERNAL_TOKEN = 'an-internal-token-of-a-sufficient-length';
    const env = { ...SEALED, ...EVERY_BUILT_IN, API_KEYS, INTERNAL_TOKEN };
    const { url, app } = await startService(env);
    const collection = JSON.parse((await postmanFiles())[COLLECTION]);
    const variables = { API_KEY: ALPHA.replace('Bearer ', ''), INTERNAL_TOKEN };
    const run = await runCollection(collection, await runProxy(url), variables);
    expect(run).toMatchObject({ failures: [], passed: 3 * app.routes.length, skipped: 0 });
  });
});

test('a write whose answer is lost runs once', async () => {
  const { routes, placed } = ordersFeature();
  const lossy = await startRelay((await startService(SEALED, routes)).url);
  lossy.spoil(loseAnswer);
  const { url } = await runProxy(lossy.url);
  expect([(await order(url, 'tea')).status, placed]).toEqual([201, ['tea']]);
  expect(lossy.requests.filter(isCall)).toHaveLength(2);
});

test('with a secret, it speaks classic, which carries only JSON', async () => {
  const classic = await startService({ ...FIXED_CLASSIC, REQUIRE_ENCRYPTION: 'true' }, routes);
  const { url } = await runProxy(classic.url, [], { SECRET_KEY: SECRET });
  expect(await (await order(url, 'tea')).json()).toEqual({ item: 'tea' });
  const text = await fetch(`${url}/v1/orders`, { method: 'POST', body: 'no JSON' });
  expect([text.status, (await text.json()).name]).toEqual([415, 'UnsupportedPayload']);
});

const api = express.Router().use(encryption({ privateKeys: key.entry, paths: ['/'] }));
api.get('/coded', (req, res) => res.set('content-encoding', req.query.as).end(gzipSync('text')));
api.get('/go', (req, res) => res.cookie('a', '1').cookie('b', '2').redirect(req.get('x-to')));
const mounted = await startServer(express().use('/api', api));
const toMounted = await runProxy(`${mounted.url}/api/`);

describe('to middleware under a path', () => {
  test.each([
    ['/api/next?page=2', '/next?page=2'],
    ['next', '/next'],
    ['/api?page=2', '/?page=2'],
    ['/api//example.com', '/.//example.com'],
    ['SERVICE/api/next', '/next'],
    ['/apiary', 'SERVICE/apiary'],
    ['https://example.com/api/next', 'https://example.com/api/next'],
  ])('a redirect to %s leads to %s, with every cookie', async (to, location) => {
    const real = (text) => text.replace('SERVICE', mounted.url);
    const { headers } = await send(`${toMounted.url}/go`, { headers: { 'x-to': real(to) } });
    expect(headers.location).toBe(real(location));
    expect(headers['set-cookie']).toEqual(['a=1; Path=/', 'b=2; Path=/']);
  });

  test.each([
    ['gzip', undefined, Buffer.from('text')],
    ['other', 'other', gzipSync('text')],
  ])('an answer in the coding %s agrees with its header', async (coding, header, bytes) => {
    const { headers, body } = await send(`${toMounted.url}/coded?as=${coding}`, {});
    expect([headers['content-encoding'], body]).toEqual([header, bytes]);
  });

  test.each([
    [{ path: '/../outside' }, 'OutsideBaseUrl'],
    [{ path: `${mounted.url}/api/go` }, 'CannotForward'],
    [{ path: '/go', method: 'TRACE' }, 'CannotForward'],
    [{ path: '/go', body: 'with a GET' }, 'CannotForward'],
  ])('what cannot be forwarded gets a 400 that says so (%#)', async (request, name) => {
    const { status, headers } = await send(toMounted.url, request);
    expect([status, headers['sealwire-proxy-error']]).toEqual([400, name]);
  });
});

describe('a failure names its cause', () => {
  test('when an answer is not encrypted, and that answer is not passed on', async () => {
    const forger = await startServer((_req, res) => res.end('forged'));
    const { status, text } = await send(`${(await runProxy(forger.url)).url}/v1/orders/1`, {});
    expect([status, JSON.parse(text).name]).toEqual([502, 'KeysUnavailable']);
    expect(text).not.toContain('forged');
  });

  test('when the rate limiter refuses a read', async () => {
    const limited = await startService({ ...SEALED, RATE_LIMIT_MAX: '1' }, routes);
    const url = `${(await runProxy(limited.url)).url}/v1/orders/1`;
    await send(url, {});
    const { status, headers } = await send(url, {});
    expect([status, headers['retry-after']]).toEqual([429, expect.stringMatching(/^\d+$/)]);
  });

  test('when the service is down', async () => {
    const { url } = await runProxy(`http://127.0.0.1:${await freePort()}`);
    const { status, text } = await send(`${url}/v1/orders/1`, {});
    expect([status, text]).toEqual([502, expect.stringContaining('ECONNREFUSED')]);
  });

  test.each([
    [`${service.url} --port ${proxy.port}`, 1, 'EADDRINUSE'],
    [`${service.url} --port 70000`, 2, 'at most 65535'],
    [`${service.url}?token=confidential`, 2, 'no credentials, query'],
    ['https://api.example.invalid', 2, 'as --key-file'],
    [`${service.url} --key-file missing.json`, 1, 'Cannot read missing.json'],
    [`${service.url} --key-file no-key.json`, 1, 'no-key.json must hold a public P-256 key'],
  ])('at the start (%#)', async (args, code, cause) => {
    here.write({ 'no-key.json': '{"kty":"oct","k":"confidential"}' });
    const result = await here.run(`proxy ${args}`);
    expect(result).toMatchObject({ code, stderr: expect.stringContaining(cause) });
    expect(result.stderr).not.toContain('confidential');
  });
});
