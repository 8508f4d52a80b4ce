// Other people's servers and clients, each used as its own manual says.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { createAdaptorServer } from '@hono/node-server';
import { expect, test } from '@jest/globals';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { McpServer } from '@modelcontextprotocol/sdk/server/mcp.js';
import { StreamableHTTPServerTransport } from '@modelcontextprotocol/sdk/server/streamableHttp.js';
import Fastify from 'fastify';
import { createPubSub, createSchema, createYoga } from 'graphql-yoga';
import { Hono } from 'hono';
import Koa from 'koa';
import * as socketIoClient from 'socket.io-client';
import { z } from 'zod';
import { sealedServer } from '../../../src/adapters/node.ts';
import { readEvents } from '../../../src/client/index.ts';
import { KEY, listenOn } from '../../support/ways.ts';
import { attachChat, chat, CHAT, CHAT_SECRETS } from './socket-io.ts';
import { startTap } from './tap.ts';

async function sealed(server, options) {
  const front = sealedServer(server, { privateKeys: KEY.entry, paths: ['/'], ...options });
  return startTap((await listenOn(front)).port);
}

const post = (body, headers) => ({
  method: 'POST',
  headers: { 'content-type': 'application/json', ...headers },
  body: JSON.stringify(body),
});

const SHOPS = {
  async Fastify() {
    const app = Fastify().post('/orders/:id', ({ params, query, headers, body }, reply) =>
      reply
        .code(201)
        .header('set-cookie', 'cart=secret-cookie')
        .send([params.id, query.note, headers.authorization, body.item]),
    );
    await app.ready();
    return app.server;
  },
  Koa() {
    const app = new Koa().use(async (ctx) => {
      const [, id] = /^\/orders\/(.*)/.exec(ctx.path) ?? [];
      if (!id) return;
      ctx.status = 201;
      ctx.set('set-cookie', 'cart=secret-cookie');
      ctx.body = [id, ctx.query.note, ctx.get('authorization'), (await json(ctx.req)).item];
    });
    return createServer(app.callback());
  },
  Hono() {
    const app = new Hono().post('/orders/:id', async (c) => {
      const { req } = c;
      const { item } = await req.json();
      c.header('set-cookie', 'cart=secret-cookie');
      return c.json([req.param('id'), req.query('note'), req.header('authorization'), item], 201);
    });
    return createAdaptorServer(app);
  },
};

test.each(Object.keys(SHOPS))('%s answers a sealed call as it does a plain one', async (name) => {
  const secrets = ['secret-order', 'secret-query', 'secret-token', 'secret-item'];
  const tap = await sealed(await SHOPS[name](), { plainPaths: ['/orders'] });
  async function order(send) {
    const response = await send(
      `${tap.url}/orders/secret-order?note=secret-query`,
      post({ item: 'secret-item' }, { authorization: 'secret-token' }),
    );
    return [response.status, response.headers.get('set-cookie'), await response.json()];
  }
  const answer = [201, 'cart=secret-cookie', secrets];

  expect(await order(tap.api)).toEqual(answer);
  expect((await tap.api('/missing')).status).toBe(404);
  expect(tap.finds(...secrets, 'secret-cookie')).toEqual([]);

  expect(await order(fetch)).toEqual(answer);
  expect(tap.finds(...secrets, 'secret-cookie')).toHaveLength(5);
});

test('GraphQL Yoga passes a mutation on to a subscription that is still open', async () => {
  const topics = createPubSub();
  const schema = createSchema({
    typeDefs: `type Query { ok: Boolean }
      type Mutation { announce(text: String!): Boolean }
      type Subscription { announced: String! }`,
    resolvers: {
      Mutation: { announce: (_, { text }) => topics.publish('news', text) ?? true },
      Subscription: {
        announced: { subscribe: () => topics.subscribe('news'), resolve: (text) => text },
      },
    },
  });
  const tap = await sealed(createServer(createYoga({ schema })));
  const subscription = post(
    { query: 'subscription { announced }' },
    { accept: 'text/event-stream' },
  );
  const events = readEvents(await tap.api('/graphql', subscription));

  for (const text of ['secret-first', 'secret-second']) {
    const response = await tap.api(
      '/graphql',
      post({ query: `mutation { announce(text: "${text}") }` }),
    );
    expect(await response.json()).toEqual({ data: { announce: true } });
    expect((await events.next()).value.data).toEqual({ data: { announced: text } });
  }
  await events.return();
  expect(tap.finds('secret-first', 'secret-second', 'subscription', '/graphql')).toEqual([]);
});

test('socket.io works with its own client, and no longer in plaintext', async () => {
  const server = createServer();
  attachChat(server);
  const tap = await sealed(server);
  expect(await chat(socketIoClient, tap.api, tap.url)).toEqual(CHAT);
  expect(tap.finds(...CHAT_SECRETS)).toEqual([]);

  for (const transport of ['polling', 'websocket']) {
    const plain = socketIoClient.io(tap.url, { transports: [transport], reconnection: false });
    const [{ description }] = await once(plain, 'connect_error');
    expect(String(description.message ?? description)).toContain('400');
  }
});

test("the tap does read a plain WebSocket's messages", async () => {
  const server = createServer();
  attachChat(server);
  const tap = await sealed(server, { plainPaths: ['/socket.io'] });
  const socket = socketIoClient.io(tap.url, { transports: ['websocket'] });
  socket.emit('unanswered', 'masked-message');
  await socket.emitWithAck('echo', '', '');
  socket.close();
  expect(tap.finds('masked-message')).toEqual(['masked-message']);
});

test("an MCP server reports progress and a result to the SDK's client", async () => {
  let onprogress;
  const progressSeen = new Promise((resolve) => (onprogress = resolve));
  const mcp = new McpServer({ name: 'vault', version: '1.0.0' });
  mcp.registerTool(
    'look-up-record',
    { inputSchema: { name: z.string() } },
    async ({ name }, extra) => {
      const params = { progressToken: extra._meta.progressToken, progress: 1 };
      await extra.sendNotification({ method: 'notifications/progress', params });
      await progressSeen;
      return { content: [{ type: 'text', text: `secret-record of ${name}` }] };
    },
  );
  const sessions = new StreamableHTTPServerTransport({ sessionIdGenerator: randomUUID });
  await mcp.connect(sessions);
  const tap = await sealed(createServer((req, res) => sessions.handleRequest(req, res)));

  const transport = new StreamableHTTPClientTransport(new URL('/mcp', tap.url), { fetch: tap.api });
  const client = new Client({ name: 'assistant', version: '1.0.0' });
  await client.connect(transport);
  const { sessionId } = transport;
  expect((await client.listTools()).tools).toMatchObject([{ name: 'look-up-record' }]);
  const call = { name: 'look-up-record', arguments: { name: 'secret-name' } };
  expect((await client.callTool(call, undefined, { onprogress })).content).toEqual([
    { type: 'text', text: 'secret-record of secret-name' },
  ]);
  await transport.terminateSession();
  await client.close();
  expect(tap.finds('look-up-record', 'secret-name', 'secret-record', sessionId)).toEqual([]);
});
