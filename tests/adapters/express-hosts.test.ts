// `encryption()` in the servers that carry an Express app, and in front of the frameworks inside one.
import { writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test } from '@jest/globals';
import fastifyExpress from '@fastify/express';
import { getRequestListener } from '@hono/node-server';
import express5 from 'express';
import express4 from 'express4';
import Fastify from 'fastify';
import { createSchema, createYoga } from 'graphql-yoga';
import { Hono } from 'hono';
import serverless from 'serverless-http';
import { encryption } from '../../src/adapters/express.ts';
import { createFetch, readEvents } from '../../src/client/index.ts';
import { FIXED_CLASSIC, SECRET } from '../support/classic.ts';
import { onCleanup, scratchDirectory } from '../support/cleanup.ts';
import { runNode } from '../support/process.ts';
import { startServer, startService } from '../support/service.ts';
import { KEY } from '../support/ways.ts';
import { startProxy } from '../support/wire.ts';

const OPTIONS = { privateKeys: KEY.entry, paths: ['/'] };
const POST = {
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body: '{"message":"Hello"}',
};
const clientAt = (baseUrl) => createFetch({ baseUrl, publicKey: KEY.jwk });
const inExpress = async (listener) =>
  clientAt(
    (await startServer(express5().use(encryption(OPTIONS), (req, res) => void listener(req, res))))
      .url,
  );

test('under @fastify/express, a query that a proxy appends counts for nothing', async () => {
  const fastify = Fastify({ forceCloseConnections: true });
  await fastify.register(fastifyExpress);
  fastify.use(encryption(OPTIONS));
  fastify.delete('/orders', ({ query }) => query).post('/orders', ({ body }) => body);
  onCleanup(() => fastify.close());
  const proxy = await startProxy(await fastify.listen({ host: '127.0.0.1', port: 0 }));
  proxy.handle = (sent, forward) => forward({ ...sent, path: `${sent.path}?status=all` });
  const api = clientAt(proxy.url);
  const deleted = await api('/orders?status=draft', { method: 'DELETE' });
  expect(await deleted.json()).toEqual({ status: 'draft' });
  expect(await (await api('/orders', POST)).text()).toBe(POST.body);
});

test('Hono inside Express gets a POST', async () => {
  const hono = new Hono().post('/echo', async (c) => c.json(await c.req.json(), 201));
  const api = await inExpress(getRequestListener(hono.fetch, { overrideGlobalObjects: false }));
  const response = await api('/echo', POST);
  expect([response.status, await response.text()]).toEqual([201, POST.body]);
});

test('GraphQL Yoga inside Express sends each event of a subscription as it comes', async () => {
  let release;
  const firstIsRead = new Promise((done) => (release = done));
  async function* subscribe() {
    yield { count: 1 };
    await firstIsRead;
    yield { count: 2 };
  }
  const schema = createSchema({
    typeDefs: 'type Query { a: Int } type Subscription { count: Int }',
    resolvers: { Subscription: { count: { subscribe } } },
  });
  const api = await inExpress(createYoga({ schema }).requestListener);
  const response = await api('/graphql', {
    method: 'POST',
    headers: { ...POST.headers, accept: 'text/event-stream' },
    body: JSON.stringify({ query: 'subscription { count }' }),
  });
  const counts = [];
  for await (const { data } of readEvents(response)) {
    release();
    if (counts.push(data.data.count) === 2) break;
  }
  expect(counts).toEqual([1, 2]);
});

describe('under serverless-http', () => {
  /** A `fetch` that hands each request to the app as AWS Lambda does. */
  function lambdaFetch(app) {
    const handler = serverless(app, { binary: ['application/vnd.sealwire'] });
    return async (url, { method = 'GET', headers, body }) => {
      const event = {
        httpMethod: method,
        path: new URL(url).pathname,
        headers: { host: 'localhost', ...Object.fromEntries(new Headers(headers)) },
        body: Buffer.from(await new Response(body).arrayBuffer()).toString('base64'),
        isBase64Encoded: true,
        requestContext: { identity: { sourceIp: '192.0.2.7' } },
      };
      const answer = await handler(event, {});
      const bytes = Buffer.from(answer.body, answer.isBase64Encoded ? 'base64' : 'utf8');
      return new Response(bytes, { status: answer.statusCode, headers: answer.headers });
    };
  }
  const onLambda = (app, options, mount = '') =>
    createFetch({ baseUrl: `http://localhost${mount}`, fetch: lambdaFetch(app), ...options });

  test.each([
    ['plain', {}, undefined],
    ['classic', FIXED_CLASSIC, { secret: SECRET }],
    ['sealed', { ENCRYPTION_PRIVATE_KEYS: KEY.entry }, { publicKey: KEY.jwk }],
  ])('an App reads a %s body', async (_mode, settings, options) => {
    const { express } = (await startService(settings)).app;
    const call = options ? onLambda(express, options) : lambdaFetch(express);
    expect(await (await call('http://localhost/v1/system/echo', POST)).text()).toBe(POST.body);
  });

  describe.each([
    [4, express4],
    [5, express5],
  ])('Express %i', (_version, express) => {
    test.each([
      ['classic', encryption({ secret: SECRET, salt: 'fixed' }), { secret: SECRET }],
      ['the tunnel', encryption(OPTIONS), { publicKey: KEY.jwk }],
    ])(
      '%s carries a body each way, behind the guards of a parent app',
      async (_mode, ours, options) => {
        const api = express().use(ours, express.json({ limit: '1mb' }));
        api.post('/whole', (req, res) => res.json({ ...req.body, ip: req.ip }));
        api.post('/pieces', (req, res) => {
          res.type('json').write(JSON.stringify({ ...req.body, ip: req.ip }));
          setImmediate(() => res.end());
        });
        const app = express().use('/api/admin', (_req, res) => res.status(403).json([]));
        const call = onLambda(app.use('/api', api), options, '/api');
        for (const path of ['/whole', '/pieces'])
          for (const text of ['a', 'a'.repeat(300_000)]) {
            const response = await call(path, { ...POST, body: JSON.stringify({ text }) });
            expect(await response.json()).toEqual({ text, ip: '192.0.2.7' });
          }
        if (options.publicKey) expect((await call('/admin')).status).toBe(403);
      },
    );
  });
});

test('a worker of node:cluster without a shared store does not start, and says why', async () => {
  const program = join(scratchDirectory(), 'cluster.mjs');
  writeFileSync(
    program,
    `import cluster from 'node:cluster';
    import { encryption } from '${pathToFileURL(resolve('dist/adapters/express.js'))}';
    if (cluster.isPrimary) cluster.fork().on('exit', (code) => process.exit(code));
    else {
      encryption(${JSON.stringify(OPTIONS)});
      setTimeout(() => process.exit(0), 1000);
    }`,
  );
  const { code, stderr } = await runNode([program]);
  expect([code, stderr]).toEqual([1, expect.stringContaining('redisUrl')]);
});
