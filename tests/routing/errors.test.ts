import { beforeAll, describe, expect, test } from '@jest/globals';
import { problemDetails, z } from '../../src/index.ts';
import { causeOf, declare } from '../support/declare.ts';
import { MODE_NAMES, startIn } from '../support/modes.ts';
import { sendRaw } from '../support/wire.ts';

const requestId = expect.any(String);
const fields = { item: { message: 'Sold out' } };
const throwing = (name, make, more) =>
  declare(name, ({ errors }) => Promise.reject(make(errors)), {
    errors: { OutOfStock: [409, 'None is left'], SupplierDown: [502, 'Try later'] },
    ...more,
  });
const routes = [
  throwing('GET /v1/usual', (errors) => errors.OutOfStock()),
  throwing('GET /v1/worded', (errors) => errors.OutOfStock('Two are left', { fields })),
  throwing('GET /v1/caused', (errors) =>
    errors.SupplierDown({ cause: new Error('private'), headers: { 'Retry-After': '7' } }),
  ),
  throwing('GET /v1/bug', () => new Error('private')),
  throwing('GET /v1/guarded', () => undefined, { auth: 'internal' }),
  declare('POST /v1/orders', () => 1, { body: z.object({ item: z.string() }), bodyLimit: 50 }),
];

const ownFormat = {
  schema: z.object({ code: z.string(), http: z.int() }),
  statuses: { ValidationFailed: 422 },
  body: ({ name, status }) => ({ code: name, http: status }),
};

describe.each(MODE_NAMES)('%s', (mode) => {
  describe('a declared error', () => {
    let service;
    beforeAll(async () => (service = await startIn(mode, routes)));

    test('has its declared status, name and message', async () => {
      const { status, body } = await service.call('GET', '/v1/usual');
      expect(status).toBe(409);
      expect(body).toEqual({ status, name: 'OutOfStock', message: 'None is left', requestId });
    });

    test('takes another message, and fields', async () => {
      const { body } = await service.call('GET', '/v1/worded');
      expect(body).toMatchObject({ name: 'OutOfStock', message: 'Two are left', fields });
    });

    test('takes headers, and a cause that only the log sees', async () => {
      const { body, headers } = await service.call('GET', '/v1/caused');
      expect(body).toEqual({ status: 502, name: 'SupplierDown', message: 'Try later', requestId });
      expect(headers.get('retry-after')).toBe('7');
      expect((await service.logged(({ error }) => error?.cause)).error.cause.message).toBe(
        'private',
      );
    });
  });

  describe('errorFormat', () => {
    let call;
    beforeAll(async () => ({ call } = await startIn(mode, routes, { errorFormat: ownFormat })));

    test.each([
      ['GET /v1/usual', undefined, 409, 'OutOfStock'],
      ['GET /v1/bug', undefined, 500, 'InternalServerError'],
      ['GET /v1/none', undefined, 404, 'NotFound'],
      ['PUT /v1/usual', undefined, 405, 'MethodNotAllowed'],
      ['GET /v1/guarded', undefined, 401, 'InternalTokenMissing'],
      ['POST /v1/orders', {}, 422, 'ValidationFailed'],
    ])('shapes the error of %s', async (name, json, status, code) => {
      const answer = await call(...name.split(' '), { json });
      expect([answer.status, answer.body]).toEqual([status, { code, http: status }]);
    });

    test('shapes the refusal of a body that is too large', async () => {
      const { body } = await call('POST', '/v1/orders', { json: { item: 'x'.repeat(60) } });
      expect(body).toEqual({ code: 'PayloadTooLarge', http: 413 });
    });
  });

  test('problemDetails follows RFC 9457', async () => {
    const { call } = await startIn(mode, routes, { errorFormat: problemDetails });
    const { body, headers } = await call('GET', '/v1/worded');
    expect(body).toEqual({
      type: 'about:blank',
      title: 'Conflict',
      status: 409,
      detail: 'Two are left',
      name: 'OutOfStock',
      fields,
      requestId,
    });
    expect(problemDetails.schema.parse(body)).toEqual(body);
    // A classic envelope has no room for a media type.
    const type = mode === 'classic' ? 'application/json' : 'application/problem+json';
    expect(headers.get('content-type')).toBe(`${type}; charset=utf-8`);
  });

  test.each([
    ['throws', () => JSON.parse('')],
    ['is async', () => Promise.reject(new Error('late'))],
    ['gives nothing', () => undefined],
    ['gives no JSON', () => ({ id: 1n })],
  ])('a format that %s is logged, and the standard one is used', async (_name, body) => {
    const service = await startIn(mode, routes, { errorFormat: { ...ownFormat, body } });
    const answer = await service.call('GET', '/v1/usual');
    expect(answer.body).toMatchObject({ status: 409, name: 'OutOfStock' });
    expect(await causeOf(service, answer)).toEqual(expect.any(String));
  });
});

test("errorFormat shapes the service's rate limit, and a request that is not HTTP", async () => {
  const env = { RATE_LIMIT_MAX: '1' };
  const { http, port } = await startIn('plain', routes, { errorFormat: ownFormat, env });
  await http.get('/v1/usual');
  await http.get('/v1/usual').expect(429, { code: 'TooManyRequests', http: 429 });
  expect(JSON.parse((await sendRaw(port, 'nonsense\r\n\r\n')).body)).toEqual({
    code: 'BadRequest',
    http: 400,
  });
});

test("the encryption layer's refusals keep their shape, which clients read", async () => {
  const { http } = await startIn('sealed', routes, { errorFormat: ownFormat });
  const { body } = await http.get('/v1/usual');
  expect(body).toMatchObject({ status: 400, name: 'EncryptionRequired', requestId });
});
