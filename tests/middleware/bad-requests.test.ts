import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import { route, z } from '../../src/index.ts';
import { startService } from '../support/service.ts';
import { openSocket, send, sendRaw } from '../support/wire.ts';

const origin = 'https://app.example';
const JSON_TYPE = { 'content-type': 'application/json' };
const FORM_TYPE = { 'content-type': 'application/x-www-form-urlencoded' };
const GOOD = '{"message":"héllo"}';
const nested = (depth) => `{"message":"","data":${'['.repeat(depth)}${']'.repeat(depth)}}`;

const { url, port, output } = await startService({ BODY_LIMIT: '32kb', CORS_ORIGINS: origin }, [
  route({
    method: 'get',
    path: '/v1/items/:id',
    summary: 'An item',
    query: z.object({}),
    response: z.unknown(),
    handler: () => ({}),
  }),
]);
const echo = (headers, body) =>
  send(url, { method: 'POST', path: '/v1/system/echo', headers: { origin, ...headers }, body });

function expectRefusal({ status, headers, text }, expected, name, message = /./) {
  expect(JSON.parse(text)).toMatchObject({
    status: expected,
    name,
    requestId: headers['x-request-id'],
  });
  expect(text).toMatch(message);
  expect([status, headers['access-control-allow-origin']]).toEqual([expected, origin]);
  expect(text + output()).not.toContain('hunter2');
}

test.each([
  ['charset=utf8', { 'content-type': 'application/json; charset=utf8' }, GOOD],
  ['a quoted charset', { 'content-type': 'Application/JSON;charset="UTF-8"' }, GOOD],
  ['a +json type', { 'content-type': 'application/merge-patch+json' }, GOOD],
  ['a BOM', JSON_TYPE, `\uFEFF${GOOD}`],
  ['a form', FORM_TYPE, 'message=h%C3%A9llo'],
  ['gzip', { ...JSON_TYPE, 'content-encoding': 'gzip' }, gzipSync(GOOD)],
  ['x-gzip', { ...JSON_TYPE, 'content-encoding': 'x-gzip' }, gzipSync(GOOD)],
  ['deflate', { ...JSON_TYPE, 'content-encoding': 'deflate' }, deflateSync(GOOD)],
  ['brotli', { ...JSON_TYPE, 'content-encoding': 'BR' }, brotliCompressSync(GOOD)],
])('takes %s', async (_, headers, body) => {
  expect((await echo(headers, body)).text).toBe(GOOD);
});

test.each(
  [
    ['no body', {}, undefined, 400, 'ValidationFailed', /needs a body/],
    ['text/plain', { 'content-type': 'text/plain' }, GOOD, 415, 'UnsupportedMediaType'],
    ['no type', {}, GOOD, 415, 'UnsupportedMediaType'],
    [
      "JSON under curl's form type",
      FORM_TYPE,
      GOOD,
      415,
      'UnsupportedMediaType',
      /x-www-form-urlencoded/,
    ],
    [
      'utf-7',
      { 'content-type': 'application/json; charset=utf-7' },
      GOOD,
      415,
      'UnsupportedMediaType',
    ],
    ['invalid UTF-8', JSON_TYPE, Buffer.from(GOOD, 'latin1'), 400, 'InvalidBody', /UTF-8/],
    ['a bad escape in a form', FORM_TYPE, 'message=%FF', 400, 'BadRequest'],
    ['too many form fields', FORM_TYPE, 'a=1&'.repeat(1001), 400, 'BadRequest'],
    ['bad JSON', JSON_TYPE, '{"password":hunter2}', 400, 'InvalidBody'],
    ['a wrong type', JSON_TYPE, '{"message":["hunter2"]}', 400, 'ValidationFailed'],
    ['null', JSON_TYPE, 'null', 400, 'ValidationFailed'],
    ['one level too many', JSON_TYPE, nested(64), 400, 'InvalidBody', /64 levels/],
    ['10,000 levels', JSON_TYPE, nested(10_000), 400, 'InvalidBody', /64 levels/],
    [
      'a number that would change',
      JSON_TYPE,
      '{"message":"","data":9007199254740993}',
      400,
      'InvalidBody',
    ],
    ['an infinite number', JSON_TYPE, '{"message":"","data":1e999}', 400, 'InvalidBody'],
    ['an oversized body', JSON_TYPE, ' '.repeat(32 * 1024 + 1), 413, 'PayloadTooLarge'],
    [
      'a gzip bomb',
      { ...JSON_TYPE, 'content-encoding': 'gzip' },
      gzipSync(Buffer.alloc(1e7)),
      413,
      'PayloadTooLarge',
    ],
    ['corrupt gzip', { ...JSON_TYPE, 'content-encoding': 'gzip' }, 'hunter2', 400, 'InvalidBody'],
    [
      'cut brotli',
      { ...JSON_TYPE, 'content-encoding': 'br' },
      brotliCompressSync(GOOD).subarray(0, 9),
      400,
      'InvalidBody',
    ],
    [
      'an unknown encoding',
      { ...JSON_TYPE, 'content-encoding': 'zip' },
      GOOD,
      415,
      'UnsupportedMediaType',
    ],
    ['an unknown Expect', { ...JSON_TYPE, expect: 'hunter2' }, GOOD, 417, 'ExpectationFailed'],
  ].map(([title, headers, body, ...expected]) => [title, headers, body, expected]),
)('refuses %s', async (_, headers, body, expected) =>
  expectRefusal(await echo(headers, body), ...expected),
);

test('an unknown encoding is told which ones would do', async () => {
  const { headers } = await echo({ ...JSON_TYPE, 'content-encoding': 'zip' }, GOOD);
  expect(headers['accept-encoding']).toBe('gzip, deflate, br');
});

test('takes the deepest and the largest body that the limits allow, unchanged', async () => {
  const largest = `{"message":"${'x'.repeat(32 * 1024 - 14)}"}`;
  const inert = '{"message":"","data":{"__proto__":{"admin":true},"constructor":1e+300}}';
  for (const body of [nested(63), largest, inert])
    expect((await echo(JSON_TYPE, body)).text).toBe(body);
  expect({}.admin).toBeUndefined();
});

test.each([
  ['/v1/items/%FF', 400, 'BadRequest'],
  ['/v1/items/1?a=%hunter2', 400, 'BadRequest'],
  ['/%FF', 404, 'NotFound'],
  ['//a@[#', 404, 'NotFound'],
  ['http://[/x', 404, 'NotFound'],
  ['*', 404, 'NotFound'],
])('refuses the target %s', async (path, status, name) => {
  expectRefusal(await send(url, { path, headers: { origin } }), status, name);
});

describe('what is not HTTP', () => {
  const POST = 'POST /v1/system/echo HTTP/1.1\r\nHost: x\r\nContent-Type: application/json\r\n';
  const CHUNKED = `${POST}Connection: close\r\nTransfer-Encoding: chunked\r\n\r\n`;

  test.each([
    ['junk', '\x16\x03\x01 hunter2\r\n\r\n', 400],
    ['huge headers', `GET / HTTP/1.1\r\nX: ${'x'.repeat(17_000)}\r\n\r\n`, 431],
    ['no Host', 'GET / HTTP/1.1\r\n\r\n', 400],
    ['two Hosts', 'GET / HTTP/1.1\r\nHost: x\r\nhost: y\r\n\r\n', 400],
    ['a Host that is none', 'GET / HTTP/1.1\r\nHost: a b/c@d\r\n\r\n', 400],
    [
      'another transfer coding',
      'GET / HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: gzip, chunked\r\n\r\n0\r\n\r\n',
      400,
    ],
    ['chunks in HTTP/1.0', 'GET / HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n', 400],
    ['two lengths', `${POST}Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n`, 400],
    ['a bad chunk', `${CHUNKED}zz\r\n`, 400],
    ['too many chunks', CHUNKED + `400\r\n${' '.repeat(1024)}\r\n`.repeat(33), 413],
    [
      'a huge length, at once',
      `${POST}Connection: close\r\nContent-Length: 999999999\r\n\r\n`,
      413,
    ],
  ])('%s gets our error format', async (_, text, expected) => {
    const { status, head, body } = await sendRaw(port, text);
    expect([status, JSON.parse(body).status]).toEqual([expected, expected]);
    expect(head).toContain(`x-request-id: ${JSON.parse(body).requestId}`);
    expect(head).toContain('\r\ndate: ');
  });

  test('a body that arrives a byte at a time is put together', async () => {
    const { socket, closed } = await openSocket(port, CHUNKED);
    for (const byte of '{"message":"slow"}')
      await new Promise((done) => socket.write(`1\r\n${byte}\r\n`, done));
    socket.write('0\r\n\r\n');
    expect(await closed).toMatch(/^HTTP\/1.1 200[^]*{"message":"slow"}$/);
  });
});
