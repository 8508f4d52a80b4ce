import { randomBytes } from 'node:crypto';
import { describe, expect, test } from '@jest/globals';
import { calculateJwkThumbprint } from 'jose';
import { route } from '../../../src/index.ts';
import { ordersFeature } from '../../support/orders.ts';
import { newJti, newServiceKey, nowInSeconds, openChannel } from '../../support/sealed.ts';
import { startService } from '../../support/service.ts';

const [current, previous] = [newServiceKey(), newServiceKey()];
const orders = ordersFeature();
const events = route({
  method: 'get',
  path: '/v1/events',
  summary: 'Events',
  contentType: 'text/event-stream',
  handler: ({ res }) => res.writeHead(200, { 'Content-Type': 'text/event-stream' }),
});
const service = await startService(
  {
    ENCRYPTION_PRIVATE_KEYS: `${current.entry},${previous.entry}`,
    REQUIRE_ENCRYPTION: 'true',
    BODY_LIMIT: '1kb',
    METRICS_PORT: '0',
  },
  [...orders.routes, events],
);
const { call } = await openChannel(service.url, current.jwk);
const order = (item, more) =>
  call('POST', '/v1/orders', { body: JSON.stringify({ item }), ...more });
const outcome = ({ status, json, sealed }) => [status, json.name, sealed ? 'sealed' : 'plain'];

describe('keys', () => {
  test('the public halves are listed, current first, by thumbprint', async () => {
    const { body } = await service.http.get('/.well-known/jwks.json').expect(200);
    const listed = [current, previous].map(async ({ jwk }) => ({
      ...jwk,
      kid: await calculateJwkThumbprint(jwk),
      use: 'enc',
      alg: 'ECDH-ES',
    }));
    expect(body.keys).toEqual(await Promise.all(listed));
  });

  test('an earlier key still opens a channel', async () => {
    const channel = await openChannel(service.url, previous.jwk);
    expect((await channel.call('GET', '/v1/orders/1')).json.id).toBe('1');
  });

  test.each([
    ['another key', [newServiceKey().jwk], 'UnknownKey'],
    ['another alg', [current.jwk, { alg: 'ECDH-ES+A256KW' }], 'DecryptionFailed'],
    ['another enc', [current.jwk, { enc: 'A128GCM' }], 'DecryptionFailed'],
    ['another typ', [current.jwk, { typ: 'sealed-stream' }], 'DecryptionFailed'],
    ['crit', [current.jwk, { crit: ['ext'], ext: 1 }], 'DecryptionFailed'],
    ['zip', [current.jwk, { zip: 'DEF' }], 'DecryptionFailed'],
  ])('a channel with %s is refused', async (_what, args, name) => {
    const channel = await openChannel(service.url, ...args);
    expect(outcome(await channel.call('GET', '/v1/orders/1'))).toEqual([400, name, 'plain']);
  });
});

describe('answers', () => {
  test('a body is sealed with its request, status, time and type', async () => {
    const { sealed, json, jti, headers } = await order('tea');
    expect(json).toEqual({ item: 'tea' });
    expect(sealed).toEqual({
      ...{ alg: 'dir', enc: 'A256GCM', typ: 'sealed-response', jti, status: 201, form: 'body' },
      iat: expect.closeTo(nowInSeconds(), -2),
      cty: 'application/json; charset=utf-8',
    });
    expect(headers['cache-control']).toBe('no-store');
    expect(headers).not.toHaveProperty('etag');
  });

  test.each([
    ['DELETE', '/v1/orders/1', 204, 'empty'],
    ['HEAD', '/v1/orders/1', 200, 'empty'],
    ['GET', '/v1/orders/export', 200, 'stream'],
    ['GET', '/v1/missing', 404, 'body'],
    ['PATCH', '/v1/orders', 405, 'body'],
    ['GET', '/', 200, 'body'],
  ])('%s %s is sealed as %i, %s', async (method, path, status, form) => {
    expect((await call(method, path)).sealed).toMatchObject({ status, form });
  });

  test('an event stream is refused, with the reason', async () => {
    const { status, json } = await call('GET', '/v1/events');
    expect([status, json.message]).toEqual([500, expect.stringContaining('text/event-stream')]);
  });
});

describe('requests', () => {
  test('a write runs once, also when two copies race', async () => {
    const claims = { jti: newJti() };
    const answers = await Promise.all([order('once', { claims }), order('once', { claims })]);
    expect(answers.map(({ status }) => status).sort()).toEqual([201, 409]);
    expect(orders.placed.filter((item) => item === 'once')).toHaveLength(1);
    expect(await service.metrics()).toContain('refusals_total{reason="Replayed"} 1');
  });

  test('a write that was refused is used up too', async () => {
    const claims = { jti: newJti() };
    await order('spoiled', { claims, wire: { method: 'GET' } });
    expect(outcome(await order('spoiled', { claims }))).toEqual([409, 'Replayed', 'sealed']);
  });

  test.each([-70, 70])('an iat that is %i s off is refused', async (offset) => {
    const answer = await order('skewed', { claims: { iat: nowInSeconds() + offset } });
    expect(outcome(answer)).toEqual([400, 'ClockSkew', 'sealed']);
  });

  test('the query and the sealed headers count only from inside', async () => {
    const dropped = ['authorization', 'if-match', 'accept-encoding', 'x-http-method-override'];
    const { json } = await call('GET', '/v1/orders/a%20b?q=inner', {
      claims: { headers: { 'x-encryption-key': 'inner' } },
      wire: {
        path: '/v1/orders/%61%20b?q=outer&added=1',
        headers: Object.fromEntries([...dropped, 'x-encryption-key'].map((name) => [name, 'x'])),
      },
    });
    expect([json.id, json.query]).toEqual(['a b', { q: 'inner' }]);
    expect(json.headers['x-encryption-key']).toBe('inner');
    expect(Object.keys(json.headers).filter((name) => dropped.includes(name))).toEqual([]);
  });

  test.each([
    ['another method', { wire: { method: 'PUT' } }],
    ['another path', { wire: { path: '/v1/system/echo' } }],
    ['an encoded slash', { wire: { path: '/v1%2Forders' } }],
    ['a header that may not be sealed', { claims: { headers: { cookie: 'a=b' } } }],
    ['a header name in capitals', { claims: { headers: { Authorization: 'x' } } }],
    ['a line break in a header', { claims: { headers: { authorization: 'x\r\ny: z' } } }],
    ['a missing body', { wire: { body: undefined } }],
    ['an extra body', { claims: { body: undefined } }],
    ["another request's body", { bodyHeader: { jti: newJti() } }],
    ['a body of another typ', { bodyHeader: { typ: 'sealed-response' } }],
    ['a plain body', { wire: { body: '{"item":"altered"}' } }],
  ])('%s is refused', async (_what, change) => {
    const answer = await order('altered', change);
    expect(outcome(answer)).toEqual([400, 'InvalidSealedRequest', 'sealed']);
    expect(orders.placed).not.toContain('altered');
  });

  test.each([
    ['another typ', { header: { typ: 'sealed-body' } }],
    ['crit', { header: { crit: ['ext'], ext: 1 } }],
    ['a jti that is too short', { claims: { jti: 'a' } }],
    ['junk', { wire: { headers: { 'sealed-request': randomBytes(40).toString('hex') } } }],
  ])('a Sealed-Request with %s does not open', async (_what, change) => {
    expect(outcome(await order('unread', change))).toEqual([400, 'DecryptionFailed', 'plain']);
  });

  test('BODY_LIMIT counts the decrypted bytes', async () => {
    const fitting = 'a'.repeat(1024 - '{"item":""}'.length);
    expect((await order(fitting)).status).toBe(201);
    expect(outcome(await order(`${fitting}a`))).toEqual([413, 'PayloadTooLarge', 'sealed']);
  });

  test('REQUIRE_ENCRYPTION refuses a plain read, but not a probe', async () => {
    const { body } = await service.http.get('/v1/system/time').expect(400);
    expect(body.name).toBe('EncryptionRequired');
    await service.http.get('/healthz').expect(200);
  });

  test('a service without keys refuses to answer', async () => {
    const answer = await call('GET', '/v1/system/time', {
      wire: { url: (await startService()).url },
    });
    expect(outcome(answer)).toEqual([400, 'EncryptionUnavailable', 'plain']);
  });
});
