import { createHmac } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import cookieParser from 'cookie-parser';
import express from 'express';
import { z } from '../../src/index.ts';
import { causeOf, declare } from '../support/declare.ts';
import { MODE_NAMES, startIn } from '../support/modes.ts';

const JSON_TYPE = { 'content-type': 'application/json' };
const sign = (bytes) => createHmac('sha256', 'of the sender').update(bytes).digest('hex');
const measure = ({ body }) => body.length;
const signRaw = ({ rawBody, body }) => ({ signature: sign(rawBody), body });
const event = z.object({ amount: z.number() });
const routes = [
  declare('POST /v1/usual', measure, { body: z.string() }),
  declare('POST /v1/small', measure, { body: z.string(), bodyLimit: 100 }),
  declare('POST /v1/large', measure, { body: z.string(), bodyLimit: '200kb' }),
  declare('POST /v1/hook', signRaw, { rawBody: true, body: event }),
  declare('POST /v1/bytes', signRaw, { rawBody: true, bodyLimit: 100, plain: true }),
  declare('POST /v1/parsed', signRaw, { rawBody: true, use: [express.json()] }),
];

describe.each(MODE_NAMES)('%s', (mode) => {
  test.each([
    ['alone', []],
    ['behind middleware', [cookieParser()]],
  ])('bodyLimit replaces BODY_LIMIT to the byte, %s', async (_name, middleware) => {
    const { call } = await startIn(mode, routes, { env: { BODY_LIMIT: '1kb' }, middleware });
    // The quotes take two bytes.
    const send = async (path, bytes) =>
      (await call('POST', path, { json: 'x'.repeat(bytes - 2) })).status;
    for (const [name, limit] of Object.entries({ usual: 1024, small: 100, large: 204_800 })) {
      const path = `/v1/${name}`;
      expect([name, await send(path, limit), await send(path, limit + 1)]).toEqual([
        name,
        200,
        413,
      ]);
    }
  });

  test('rawBody is the bytes as they were written, beside the validated body', async () => {
    const { call } = await startIn(mode, routes);
    const body = '{ "amount" : 1.50,\r\n "note": "\\u00e9 é" }\n';
    expect((await call('POST', '/v1/hook', { body, headers: JSON_TYPE })).body).toEqual({
      signature: sign(body),
      body: { amount: 1.5 },
    });
    expect((await call('POST', '/v1/hook', { json: {} })).status).toBe(400);
    expect((await call('POST', '/v1/bytes')).body).toEqual({ signature: sign('') });
  });

  test('a plain route takes any bytes from a sender that does not encrypt', async () => {
    const { http } = await startIn(mode, routes);
    const send = (bytes) => http.post('/v1/bytes').type('application/octet-stream').send(bytes);
    const bytes = Buffer.from([0xff, 0, 0xfe]);
    await send(bytes).expect(200, { signature: sign(bytes) });
    await send(Buffer.alloc(101)).expect(413);
  });

  test('a body parser before rawBody is a 500 that names the fix', async () => {
    const service = await startIn(mode, routes);
    const answer = await service.call('POST', '/v1/parsed', { json: {} });
    expect(await causeOf(service, answer)).toMatch(/^POST \/v1\/parsed: .*remove that body parser/);
  });
});

test('rawBody is not inflated, and bodyLimit holds after inflating', async () => {
  const { call } = await startIn('plain', routes);
  const headers = { ...JSON_TYPE, 'content-encoding': 'gzip' };
  const body = gzipSync('{"amount":1}');
  expect((await call('POST', '/v1/hook', { body, headers })).body.signature).toBe(sign(body));
  const long = gzipSync(JSON.stringify('x'.repeat(500)));
  expect((await call('POST', '/v1/small', { body: long, headers })).status).toBe(413);
});
