import { randomBytes } from 'node:crypto';
import { expect, test } from '@jest/globals';
import { FIXED_CLASSIC, FIXED_SALT, makeEnvelope, openEnvelope } from '../../support/classic.ts';
import { ordersFeature } from '../../support/orders.ts';
import { startService } from '../../support/service.ts';

const OLD_SECRET = 'the-secret-from-last-year';
const orders = ordersFeature();
const service = await startService(
  { ...FIXED_CLASSIC, BODY_LIMIT: '1kb', METRICS_PORT: '0', TRUST_PROXY: '1' },
  orders.routes,
);
const post = (envelope, { http } = service) =>
  http.post('/v1/orders').set('X-Encrypted', 'true').type('text').send(envelope);
const order = (item, options) => makeEnvelope(JSON.stringify({ item }), options);

test('the handler gets a validated value, and its answer is encrypted', async () => {
  const { text } = await post(order('tea ☕')).expect(201);
  expect(openEnvelope(text)).toEqual({ item: 'tea ☕' });
});

test.each([
  ['a body that fails validation', '{"item":1}', 'ValidationFailed'],
  ['a body that is not JSON', 'item=1', 'InvalidBody'],
])('the error for %s is encrypted', async (_what, plaintext, name) => {
  expect(openEnvelope((await post(makeEnvelope(plaintext)).expect(400)).text).name).toBe(name);
});

test('a request without a body has its 404 encrypted', async () => {
  const { text } = await service.http.get('/v1/missing').set('X-Encrypted', 'true').expect(404);
  expect(openEnvelope(text).name).toBe('NotFound');
});

test('whatever does not open gets the same plain 400, and runs no handler', async () => {
  const good = order('never placed');
  const flipped = Buffer.from(good, 'base64');
  flipped[20] ^= 1;
  const bad = [
    flipped.toString('base64'),
    good.slice(0, -4),
    `${good.slice(0, 30)}!${good.slice(30)}`,
    order('never placed', { secret: OLD_SECRET }),
    '{"item":"never placed"}',
  ];
  for (const envelope of bad) {
    const { body } = await post(envelope).expect(400);
    expect([body.name, body.message]).toEqual([
      'DecryptionFailed',
      'The request could not be decrypted',
    ]);
  }
  expect(orders.placed).not.toContain('never placed');
  expect(await service.metrics()).toContain('refusals_total{reason="DecryptionFailed"} 5');
});

test('BODY_LIMIT counts the decrypted bytes', async () => {
  const fitting = 'a'.repeat(1024 - '{"item":""}'.length);
  await post(order(fitting)).expect(201);
  await post(order(`${fitting}a`)).expect(413);
});

test('a fallback secret opens requests, but answers use SECRET_KEY', async () => {
  const rotating = await startService(
    { ...FIXED_CLASSIC, SECRET_KEY_FALLBACKS: OLD_SECRET },
    orders.routes,
  );
  const { text } = await post(order('late', { secret: OLD_SECRET }), rotating).expect(201);
  expect(openEnvelope(text)).toEqual({ item: 'late' });
});

test('REQUIRE_ENCRYPTION refuses a plain body, and encrypts the answer to a plain read', async () => {
  const { http } = await startService(
    { ...FIXED_CLASSIC, REQUIRE_ENCRYPTION: 'true' },
    orders.routes,
  );
  for (const path of ['/v1/orders', '/V1/Orders/', '/v1/missing', '/api/missing']) {
    const { body } = await http.post(path).send({ item: 'in the clear' }).expect(400);
    expect(body.name).toBe('EncryptionRequired');
  }
  expect(orders.placed).not.toContain('in the clear');
  expect(openEnvelope((await http.get('/v1/system/time')).text)).toHaveProperty('utc');
});

test('without APPLY_ENCRYPTION an encrypted request is refused, not answered plain', async () => {
  const { http } = await startService();
  const { body } = await http.get('/v1/system/time').set('X-Encrypted', 'true').expect(400);
  expect(body.name).toBe('EncryptionUnavailable');
});

test("one address's new salts are rationed, while known salts and other addresses are served", async () => {
  const from = (address, envelope) => post(envelope).set('X-Forwarded-For', address);
  const newcomer = order('new salt', { salt: Buffer.from(FIXED_SALT).reverse() });
  const flood = Array.from({ length: 12 }, () =>
    from('203.0.113.9', randomBytes(60).toString('base64')),
  );
  const [known, other, ...answers] = await Promise.all([
    from('203.0.113.9', order('known salt')),
    from('203.0.113.10', newcomer),
    ...flood,
  ]);
  expect([known.status, other.status]).toEqual([201, 201]);
  expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([400, 429]));
  expect(answers.find(({ status }) => status === 429).headers['retry-after']).toBe('1');
});
