// The middleware and the service among the other parts of a deployment.
import { describe, expect, test } from '@jest/globals';
import cors from 'cors';
import express5 from 'express';
import express4 from 'express4';
import serverless from 'serverless-http';
import { createFetch } from '../../../src/client/index.ts';
import { CORS_ALLOWED_HEADERS, encryption } from '../../../src/adapters/express.ts';
import { FIXED_CLASSIC, SECRET } from '../../support/classic.ts';
import { newServiceKey } from '../../support/sealed.ts';
import { startServer, startService } from '../../support/service.ts';
import { startProxy } from '../../support/wire.ts';

const key = newServiceKey();
const privateKeys = key.entry;
const classic = encryption({ secret: SECRET, salt: 'fixed' });
const POST = {
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body: '{"message":"Hello"}',
};
const echo = (req, res) => res.json(req.body);

/** A `fetch` that hands each request to the app as AWS Lambda does. */
function lambdaFetch(app) {
  const handler = serverless(app, { binary: ['application/octet-stream'] });
  return async (url, { method = 'GET', headers, body }) => {
    const event = {
      httpMethod: method,
      path: new URL(url).pathname,
      headers: { host: 'localhost', ...Object.fromEntries(new Headers(headers)) },
      body,
      requestContext: { identity: { sourceIp: '127.0.0.1' } },
    };
    const answer = await handler(event, {});
    const bytes = Buffer.from(answer.body, answer.isBase64Encoded ? 'base64' : 'utf8');
    return new Response(bytes, { status: answer.statusCode, headers: answer.headers });
  };
}
const onLambda = (app, options) =>
  createFetch({ baseUrl: 'http://localhost', fetch: lambdaFetch(app), ...options });
const clientOf = async (app, options) =>
  createFetch({ baseUrl: (await startServer(app)).url, ...options });

test.each([
  ['plain', {}, undefined],
  ['classic', FIXED_CLASSIC, { secret: SECRET }],
  ['sealed', { ENCRYPTION_PRIVATE_KEYS: privateKeys }, { publicKey: key.jwk }],
])('under serverless-http, the service reads a %s body', async (_mode, settings, options) => {
  const { express } = (await startService(settings)).app;
  const call = options ? onLambda(express, options) : lambdaFetch(express);
  expect(await (await call('http://localhost/v1/system/echo', POST)).text()).toBe(POST.body);
});

describe.each([
  [4, express4],
  [5, express5],
])('Express %i', (_version, express) => {
  test.each([
    ['classic', classic, { secret: SECRET }],
    ['sealed', encryption({ privateKeys }), { publicKey: key.jwk }],
  ])('under serverless-http, %s carries a body each way', async (_mode, ours, options) => {
    const app = express().use(ours, express.json()).post('/whole', echo);
    app.post('/pieces', (req, res) => {
      res.type('json').write(JSON.stringify(req.body));
      res.end();
    });
    const call = onLambda(app, options);
    for (const path of ['/whole', '/pieces'])
      expect(await (await call(path, POST)).text()).toBe(POST.body);
  });

  test("a proxy's own Authorization is in no view of the headers", async () => {
    const app = express().use(encryption({ privateKeys }), (req, res) =>
      res.json([req.headers, req.headersDistinct, req.rawHeaders]),
    );
    const proxy = await startProxy((await startServer(app)).url);
    proxy.handle = (sent, forward) =>
      forward({ ...sent, headers: { ...sent.headers, Authorization: 'outer' } });
    const response = await createFetch({ baseUrl: proxy.url })('/', {
      headers: { authorization: 'inner' },
    });
    const views = (await response.json()).map((view) => JSON.stringify(view).match(/inner|outer/g));
    expect(views).toEqual([['inner'], ['inner'], ['inner']]);
  });

  test('a handler can still ask whether its request was sealed', async () => {
    const app = express().use(encryption({ privateKeys }), (req, res) =>
      res.json(Boolean(req.get('sealed-key'))),
    );
    expect(await (await (await clientOf(app))('/')).json()).toBe(true);
  });

  test("a second one lets a request through only if it has the first one's keys", async () => {
    const app = express().use(encryption({ privateKeys, requireEncryption: false }));
    app.use('/same', encryption({ privateKeys })).use('/other', classic).use(express.json(), echo);
    const call = await clientOf(app);
    expect(await (await call('/same', POST)).text()).toBe(POST.body);
    expect((await (await call('/other', POST)).json()).name).toBe('EncryptionMisplaced');
  });

  test('a second one still requires encryption', async () => {
    const options = { secret: SECRET, salt: 'fixed', requireEncryption: false };
    const { url } = await startServer(express().use(encryption(options), classic, echo));
    expect((await fetch(url, POST)).status).toBe(400);
  });

  test('an earlier parser is found from a mounted app, or from inside a function', async () => {
    const ours = encryption({ privateKeys });
    for (const inner of [express().use(ours), (req, res, next) => ours(req, res, next)]) {
      const call = await clientOf(express().use(express.json()).use(inner).use(echo));
      expect((await (await call('/', POST)).json()).name).toBe('EncryptionMisplaced');
    }
  });

  test('a method override is sealed, or refused by name', async () => {
    const sealedHeaders = ['x-http-method-override'];
    const init = { method: 'POST', headers: { [sealedHeaders[0]]: 'DELETE' } };
    const appWith = (options) =>
      express().use(encryption({ privateKeys, ...options }), (req, res) =>
        res.json(req.get(sealedHeaders[0])),
      );
    await expect((await clientOf(appWith({})))('/', init)).rejects.toMatchObject({
      code: 'UnsupportedPayload',
      message: expect.stringContaining('ignores x-http-method-override'),
    });
    const call = await clientOf(appWith({ sealedHeaders }));
    expect(await (await call('/', init)).json()).toBe('DELETE');
  });
});

describe("an app's own keys", () => {
  const signing = { ...newServiceKey().jwk, use: 'sig', kid: 'signing' };

  test.each([[[signing]], [async () => [signing]]])(
    'are published after ours (%#)',
    async (otherKeys) => {
      const { url } = await startServer(
        express5().use(encryption({ privateKeys, otherKeys }), express5.json(), echo),
      );
      const call = createFetch({ baseUrl: url });
      for (const answer of [fetch(`${url}/.well-known/jwks.json`), call('/.well-known/jwks.json')])
        expect((await (await answer).json()).keys).toEqual([
          expect.objectContaining(key.jwk),
          signing,
        ]);
      expect(await (await call('/', POST)).text()).toBe(POST.body);
    },
  );

  test('are never private ones', async () => {
    const otherKeys = [{ ...signing, d: 'private-part' }];
    expect(() => encryption({ privateKeys, otherKeys })).toThrow('Only public keys');
    const app = express5()
      .set('env', 'test')
      .use(encryption({ privateKeys, otherKeys: () => otherKeys }));
    const response = await fetch(`${(await startServer(app)).url}/.well-known/jwks.json`);
    expect(response.status).toBe(500);
    expect(await response.text()).not.toContain('private-part');
  });
});

test.each([
  ['classic', classic, { secret: SECRET }],
  ['sealed', encryption({ privateKeys }), { publicKey: key.jwk }],
])('CORS_ALLOWED_HEADERS allows all that %s sends', async (_mode, ours, options) => {
  const { url } = await startServer(
    express5().use(cors({ allowedHeaders: CORS_ALLOWED_HEADERS }), ours, echo),
  );
  const sent = new Set();
  function recordingFetch(to, init) {
    for (const name of init.headers.keys()) sent.add(name);
    return fetch(to, init);
  }
  await createFetch({ baseUrl: url, fetch: recordingFetch, ...options })('/', POST);
  const allowed = (await fetch(url, { method: 'OPTIONS' })).headers.get(
    'access-control-allow-headers',
  );
  expect(sent.size).toBeGreaterThan(1);
  expect(allowed.split(',')).toEqual(expect.arrayContaining([...sent]));
});
