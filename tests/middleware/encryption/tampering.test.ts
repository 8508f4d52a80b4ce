import { afterEach, beforeEach, describe, expect, test } from '@jest/globals';
import { createFetch } from '../../../src/client/index.ts';
import { EXPORT, ordersFeature } from '../../support/orders.ts';
import { newServiceKey } from '../../support/sealed.ts';
import { startService } from '../../support/service.ts';
import { startProxy } from '../../support/wire.ts';

const key = newServiceKey();
const { routes, placed } = ordersFeature();
const service = await startService(
  { ENCRYPTION_PRIVATE_KEYS: key.entry, REQUIRE_ENCRYPTION: 'true' },
  routes,
);
const proxy = await startProxy(service.url);
const sealedFetch = createFetch({ baseUrl: proxy.url, publicKey: key.jwk });

const JSON_TYPE = { 'content-type': 'application/json' };
const order = (item) =>
  sealedFetch('/v1/orders', { method: 'POST', headers: JSON_TYPE, body: JSON.stringify({ item }) });
/** The client's error code, or else the service's, or else what the caller got to read. */
const result = (call) =>
  call
    .then(async (response) => (response.ok ? response.text() : (await response.json()).name))
    .catch((error) => error.code);

const changeRequest = (change) => (proxy.handle = (request, forward) => forward(change(request)));
const changeAnswer = (change) =>
  (proxy.handle = async (request, forward) => change(await forward(request)));
const withHeaders = (message, headers) => ({
  ...message,
  headers: JSON.parse(JSON.stringify({ ...message.headers, ...headers })),
});
function flip(data, index = data.length - 30) {
  const bytes = Buffer.from(data);
  bytes[index] = bytes[index] === 0x41 ? 0x42 : 0x41;
  return typeof data === 'string' ? bytes.toString() : bytes;
}

/** Holds two requests, and lets `exchange` give both their answers. */
function inPairs(exchange) {
  const held = [];
  proxy.handle = (request) =>
    new Promise((resolve) => {
      if (held.push({ request, resolve }) < 2) return;
      exchange(held[0].request, held[1].request).forEach((answer, i) => held[i].resolve(answer));
    });
}

// A refusal can make the client say hello again, and these tests are about what follows the hello.
beforeEach(() => sealedFetch('/?hello'));

afterEach(() => {
  proxy.handle = undefined;
  placed.length = 0;
});

test('a recording shows no payload, query value or credential', async () => {
  const headers = { authorization: 'Bearer confidential', 'x-encryption-key': 'confidential' };
  const read = await (await sealedFetch('/v1/orders/1?q=confidential', { headers })).json();
  expect(read).toMatchObject({ query: { q: 'confidential' }, headers });
  expect(await result(order('confidential'))).toBe('{"item":"confidential"}');
  expect(await result(sealedFetch('/v1/orders/export'))).toBe(EXPORT.toString());

  const recording = [...proxy.requests, ...proxy.answers]
    .map(({ path, headers, body }) => `${path} ${JSON.stringify(headers)} ${body}`)
    .join();
  const decoded = recording.replace(/[\w-]{16,}/g, (part) => Buffer.from(part, 'base64url'));
  expect(recording).toContain('/v1/orders/export');
  expect(decoded).toContain('sealed-body');
  expect(recording + decoded + service.output()).not.toContain('confidential');
});

describe('a changed write fails, and runs no handler', () => {
  const flipHeader = (name) => (sent) => withHeaders(sent, { [name]: flip(sent.headers[name]) });
  const stripped = { 'sealed-key': undefined, 'sealed-request': undefined, ...JSON_TYPE };

  test.each([
    ['a byte of the body', (sent) => ({ ...sent, body: flip(sent.body) }), 'InvalidSealedRequest'],
    ['a byte of Sealed-Request', flipHeader('sealed-request'), 'OutcomeUnknown'],
    ['a byte of Sealed-Key', flipHeader('sealed-key'), 'OutcomeUnknown'],
    ['the method', (sent) => ({ ...sent, method: 'PUT' }), 'InvalidSealedRequest'],
    ['the path', (sent) => ({ ...sent, path: '/v1/system/echo' }), 'InvalidSealedRequest'],
    [
      'the encryption stripped',
      (sent) => ({ ...withHeaders(sent, stripped), body: '{"item":"forged"}' }),
      'OutcomeUnknown',
    ],
    [
      "the body's JWE in the header",
      (sent) => withHeaders(sent, { 'sealed-request': `${sent.body}` }),
      'OutcomeUnknown',
    ],
    [
      "the header's JWE in the body",
      (sent) => ({ ...sent, body: sent.headers['sealed-request'] }),
      'InvalidSealedRequest',
    ],
  ])('%s', async (_what, change, expected) => {
    changeRequest(change);
    expect(await result(order('tea'))).toBe(expected);
    expect(placed).toEqual([]);
  });

  test('two bodies swapped', async () => {
    inPairs((a, b) => [
      proxy.forward({ ...a, body: b.body }),
      proxy.forward({ ...b, body: a.body }),
    ]);
    const results = await Promise.all([result(order('tea')), result(order('jam'))]);
    expect(results).toEqual(['InvalidSealedRequest', 'InvalidSealedRequest']);
    expect(placed).toEqual([]);
  });
});

describe('a changed answer is never handed over', () => {
  const toHeader = (got) => withHeaders({ ...got, body: '' }, { 'sealed-response': `${got.body}` });
  const toBody = (got) =>
    withHeaders(
      { ...got, body: got.headers['sealed-response'] },
      { 'sealed-response': undefined, 'content-type': 'application/jose' },
    );
  const cut = (bytes) => (got) => ({ ...got, body: got.body.subarray(0, bytes) });
  const [ONE, STREAM] = ['/v1/orders/1', '/v1/orders/export'];

  test.each([
    ['a byte', ONE, (got) => ({ ...got, body: flip(got.body) })],
    ['the status', ONE, (got) => ({ ...got, status: 404 })],
    ['the JWE moved to the header', ONE, toHeader],
    ['the JWE moved to the header of a 204', ONE, (got) => ({ ...toHeader(got), status: 204 })],
    ["a stream's JWE moved to the body", STREAM, toBody],
    ['a byte of a stream', STREAM, (got) => ({ ...got, body: flip(got.body, 20_000) })],
    ['a stream cut within a chunk', STREAM, cut(-1)],
    ['a stream cut between chunks', STREAM, cut(56 + 16_400)],
    ['a stream cut to nothing', STREAM, cut(0)],
  ])('%s', async (_what, path, change) => {
    changeAnswer(change);
    expect(await result(sealedFetch(path))).toBe('InvalidResponse');
  });

  test('two answers swapped', async () => {
    inPairs((a, b) => [proxy.forward(b), proxy.forward(a)]);
    const results = await Promise.all([1, 2].map((id) => result(sealedFetch(`/v1/orders/${id}`))));
    expect(results).toEqual(['InvalidResponse', 'InvalidResponse']);
  });

  test('a plain answer becomes an error that has its status and text', async () => {
    proxy.handle = () => ({ status: 200, headers: JSON_TYPE, body: '{"id":"forged"}' });
    await expect(sealedFetch(ONE)).rejects.toMatchObject({
      code: 'UnencryptedResponse',
      status: 200,
      text: '{"id":"forged"}',
    });
  });

  test('a redirect is not followed', async () => {
    const seen = proxy.requests.length;
    proxy.handle = () => ({ status: 307, headers: { location: '/v1/orders/2' } });
    expect(await result(sealedFetch(ONE))).toBe('UnencryptedResponse');
    expect(proxy.requests).toHaveLength(seen + 1);
  });

  test("a forged 204 does not pass for a delete, even with an earlier one's seal", async () => {
    const remove = (id) => result(sealedFetch(`/v1/orders/${id}`, { method: 'DELETE' }));
    expect(await remove(1)).toBe('');
    for (const forged of [proxy.answers.at(-1), { status: 204, headers: {} }]) {
      proxy.handle = () => forged;
      expect(await remove(2)).toBe('OutcomeUnknown');
    }
    expect(placed).toEqual(['deleted 1']);
  });
});

test('a replayed write runs once, and its sender is told that the outcome is unknown', async () => {
  proxy.handle = (request, forward) => forward(request).then(() => forward(request));
  await expect(order('tea')).rejects.toMatchObject({ code: 'OutcomeUnknown', status: 409 });
  expect(placed).toEqual(['tea']);
});

test('a write is not sent again after a forged UnknownKey', async () => {
  const body = '{"status":400,"name":"UnknownKey"}';
  changeAnswer(() => ({ status: 400, headers: JSON_TYPE, body }));
  expect(await result(order('tea'))).toBe('OutcomeUnknown');
  expect(placed).toEqual(['tea']);
});
