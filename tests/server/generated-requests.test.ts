import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { FIXED_CLASSIC } from '../support/classic.ts';
import {
  check,
  json,
  pathsUnder,
  READS_ALL_HEADERS,
  sendGeneratedRequests,
  visible,
} from '../support/generated-requests.ts';
import { ordersFeature } from '../support/orders.ts';
import { rawSession } from '../support/raw-tunnel.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startService } from '../support/service.ts';
import { sendRaw } from '../support/wire.ts';

const BASES = ['/', '/v1/system/echo', '/v1/orders', '/v1/orders/', '/docs/', '/web'];
const key = newServiceKey();
const service = await startService(
  { ...READS_ALL_HEADERS, ENCRYPTION_PRIVATE_KEYS: key.entry, REQUIRE_ENCRYPTION: 'false' },
  ordersFeature().routes,
);

test('no request gets a 5xx, and each refusal has our format, its id and CORS headers', async () => {
  const statuses = await sendGeneratedRequests(service.url, BASES);
  expect(statuses).toEqual(expect.arrayContaining([200, 400, 404, 405, 415]));
});

test('any JSON comes back from echo as it was sent', async () => {
  const property = fc.asyncProperty(fc.jsonValue(), async (data) => {
    const sent = JSON.stringify({ message: '', data });
    const { text } = await service.http.post('/v1/system/echo').type('json').send(sent);
    expect(text).toBe(sent);
  });
  await check(property, 150);
});

test('no sealed head, however odd, gets a 5xx', async () => {
  const { call } = await rawSession(service.url);
  const odd = fc.jsonValue({ maxDepth: 1 });
  const names = fc.constantFrom(
    'authorization',
    'content-type',
    'expect',
    'traceparent',
    '__proto__',
  );
  const members = fc.oneof(
    fc.record({ target: pathsUnder(BASES) }),
    fc.record({ headers: fc.array(fc.tuple(names, fc.oneof(visible, odd)), { maxLength: 3 }) }),
    fc.dictionary(fc.constantFrom('id', 'time', 'method', 'target', 'headers', 'upgrade'), odd, {
      maxKeys: 1,
    }),
  );
  const property = fc.asyncProperty(members, json, async (members, body) => {
    const head = { method: 'POST', target: '/v1/system/echo', ...members };
    expect((await call(head, { pieces: [body] })).status).toBeLessThan(500);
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
