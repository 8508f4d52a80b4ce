import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { FIXED_CLASSIC } from '../support/classic.ts';
import { newServiceKey, openChannel } from '../support/sealed.ts';
import { startService } from '../support/service.ts';
import { send, sendRaw } from '../support/wire.ts';

const key = newServiceKey();
const origin = 'https://app.example';
const SETTINGS = {
  EXPOSE_SECRETS_ROUTES: 'true',
  DATABASE_URL: 'sqlite::memory:',
  TRUST_PROXY: '2',
};
const service = await startService({
  ...SETTINGS,
  CORS_ORIGINS: origin,
  ENCRYPTION_PRIVATE_KEYS: key.entry,
});
const check = (property, numRuns) => fc.assert(property, { seed: 20_270_115, numRuns });

const between = (min, max) => fc.integer({ min, max }).map((code) => String.fromCharCode(code));
const visible = fc.string({ unit: between(0x21, 0x7e) });
const headerValue = fc.string({ unit: between(0x20, 0x7e) });
const awkward = fc.constantFrom(
  '%',
  '%00',
  '%FF',
  '..',
  '%2F',
  '*',
  '%ED%A0%80',
  '__proto__',
  '#',
  '\\',
);
const piece = fc.oneof(visible, awkward);
const path = fc
  .tuple(
    fc.constantFrom(
      '/',
      '/v1/system/echo',
      '/v1/secrets',
      '/v1/secrets/',
      '/api/secrets',
      '/api/secrets/add',
      '/docs/',
      '/web',
    ),
    fc.oneof(fc.constant(''), piece),
    fc.constantFrom('', '?', '?id=', '?limit=', '?cursor=', '?force=', '?id=a&id=', '/rekey?'),
    piece,
  )
  .map(([base, rest, query, value]) => base + rest + (query && query + value));
const method = fc.constantFrom('GET', 'POST', 'PUT', 'DELETE', 'PATCH', 'OPTIONS');
const KEY = 'k'.repeat(32);
const mostly = (usual) => fc.oneof({ arbitrary: fc.constant(usual), weight: 3 }, headerValue);
const headers = fc
  .tuple(
    fc.record({ 'content-type': mostly('application/json'), 'x-encryption-key': mostly(KEY) }),
    fc.dictionary(
      fc.constantFrom(
        ...[
          'content-encoding',
          'accept-encoding',
          'authorization',
          'x-forwarded-for',
          'x-request-id',
        ],
        ...['traceparent', 'range', 'if-none-match', 'x-encrypted', 'sealed-key', 'sealed-request'],
      ),
      fc.oneof(
        headerValue,
        fc.constantFrom('gzip', 'br', 'true', '[::1]:', 'fe80::1%eth0', 'a.b.c.d.e'),
      ),
      { maxKeys: 2 },
    ),
  )
  .map(([usual, odd]) => ({ ...usual, ...odd, origin }));
const fields = fc.record(
  {
    message: fc.string(),
    value: fc.jsonValue(),
    id: fc.string({ unit: fc.oneof(between(0, 0x7f), between(0xd7ff, 0xe000)) }),
    encryption_key: mostly(KEY),
    expectedVersion: fc.jsonValue({ maxDepth: 0 }),
  },
  { requiredKeys: [] },
);
const json = fc.oneof(
  fc.json(),
  fields.map((value) => JSON.stringify(value)),
);
const body = fc.oneof(
  json,
  fc.uint8Array().map((bytes) => Buffer.from(bytes)),
  fc.constant(undefined),
);

test('no request gets a 5xx, and each refusal has our format, its id and CORS headers', async () => {
  const statuses = new Set();
  const property = fc.asyncProperty(fc.record({ method, path, headers, body }), async (request) => {
    const { status, headers, text } = await send(service.url, request);
    statuses.add(status);
    expect(status).toBeLessThan(500);
    if (status < 400) return;
    expect(JSON.parse(text)).toMatchObject({ status, requestId: headers['x-request-id'] });
    expect(headers['access-control-allow-origin']).toBe(origin);
  });
  await check(property, 800);
  expect([...statuses]).toEqual(expect.arrayContaining([200, 400, 404, 405, 415]));
});

test('any JSON comes back from echo as it was sent', async () => {
  const property = fc.asyncProperty(fc.jsonValue(), async (data) => {
    const sent = JSON.stringify({ message: '', data });
    const { text } = await service.http.post('/v1/system/echo').type('json').send(sent);
    expect(text).toBe(sent);
  });
  await check(property, 150);
});

test('no sealed claims, however odd, get a 5xx', async () => {
  const { call } = await openChannel(service.url, key.jwk);
  const odd = fc.jsonValue({ maxDepth: 1 });
  const claims = fc.oneof(
    fc.record({
      target: fc.oneof(
        path,
        fc.string({ unit: 'binary' }).map((query) => `/v1/system/echo?${query}`),
      ),
    }),
    fc.record({
      headers: fc.dictionary(fc.constantFrom('authorization', 'range', '__proto__'), odd),
    }),
    fc.dictionary(fc.constantFrom('jti', 'iat', 'method', 'target', 'headers', 'body'), odd, {
      maxKeys: 1,
    }),
  );
  const property = fc.asyncProperty(claims, json, odd, async (claims, body, cty) => {
    const { status } = await call('POST', '/v1/system/echo', { claims, body, bodyHeader: { cty } });
    expect(status).toBeLessThan(500);
  });
  await check(property, 200);
});

test('a short or malformed envelope is refused alike', async () => {
  const { http } = await startService(FIXED_CLASSIC);
  const property = fc.asyncProperty(
    fc.oneof(
      fc.base64String({ minLength: 4, maxLength: 56 }),
      visible.map((text) => `${text}!`),
    ),
    async (text) => {
      const { body } = await http
        .post('/v1/system/echo')
        .set('x-encrypted', 'true')
        .type('text')
        .send(text);
      expect(body.name).toBe('DecryptionFailed');
    },
  );
  await check(property, 100);
});

test('bytes that are not HTTP get a 4xx', async () => {
  const property = fc.asyncProperty(visible, async (junk) => {
    const { status } = await sendRaw(service.port, `GET /${junk}\x01 HTTP/1.1\r\n\r\n`);
    expect(status).toBe(400);
  });
  await check(property, 30);
});
