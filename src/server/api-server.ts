import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import type { Request } from 'express';
import type { App } from '../App.ts';
import type { LoadedConfig } from '../config/index.ts';
import { PLAIN_TARGET } from '../lib/http.ts';
import { clientAddress, clientKey } from '../middleware/client-address.ts';
import { answerClientError } from '../middleware/client-error.ts';
import { shed } from '../middleware/limits.ts';
import { afterEarlierAnswers, isPipelined } from '../middleware/pipelining.ts';
import { cutIfStalled, STALL_MARGIN_MS } from '../middleware/stalls.ts';
import { Connections } from './Connections.ts';
import { RequestQueue } from './RequestQueue.ts';

/** Node checks its timeouts only this often; its default is 30 s. */
const CHECK_INTERVAL_MS = 1000;
const PROBE = /^\/(?:healthz|readyz)\/?(?:\?|$)/;

/** Express gives up, before any middleware, on a target that it cannot parse. */
function originForm(target: string): string {
  const url = URL.parse(target.startsWith('/') ? `http://host${target}` : target);
  return url?.pathname.startsWith('/') ? url.pathname + url.search : '/*';
}

export function apiServer(app: App<LoadedConfig>): {
  server: Server;
  connections: Connections;
} {
  const { express, description, log } = app;
  const { config, limits } = app.services;
  const server = createServer({
    ...app.messageClasses,
    keepAliveTimeout: config.KEEP_ALIVE_TIMEOUT_MS,
    headersTimeout: config.HEADERS_TIMEOUT_MS,
    requestTimeout: config.REQUEST_TIMEOUT_MS,
    connectionsCheckingInterval: CHECK_INTERVAL_MS,
    requireHostHeader: false,
  });
  const connections = new Connections(server, config.REQUEST_TIMEOUT_MS + STALL_MARGIN_MS);
  const queue = new RequestQueue(express, {
    maxDelayMs: config.MAX_EVENT_LOOP_DELAY_MS || Infinity,
    // The server makes each request of Express's class.
    onExcess(res) {
      shed(res);
      void limits.countUnadmitted(clientKey(clientAddress(res.req as Request)));
    },
    canWait: ({ req }) => limits.isOver(req as Request),
  });
  server.on('connection', (socket: Socket) => queue.watch(socket));

  const handle = (req: IncomingMessage, res: ServerResponse): void => {
    // It arrived behind an answer that is closing the connection.
    if (req.socket.writableEnded) return;
    const { url = '' } = req;
    if (!PLAIN_TARGET.test(url)) req.url = originForm(url);
    connections.track(res);
    if (isPipelined(res)) afterEarlierAnswers(res, () => queue.add(res));
    else if (req.method === 'GET' && PROBE.test(url)) express(req, res);
    else queue.add(res);
  };
  server.on('request', handle).on('checkExpectation', handle);
  server.on('timeout', cutIfStalled(config.REQUEST_TIMEOUT_MS));
  const { onUpgrade } = app;
  if (onUpgrade)
    server.on('upgrade', (req, socket: Socket, head) => {
      connections.release(socket);
      onUpgrade(req, socket, head);
    });
  server.on('clientError', (error, socket: Socket) => {
    // The fault may be in the body of a request that has no id or log line yet.
    queue.startRequestOn(socket);
    answerClientError(error, socket, connections.responseOn(socket), description.errorFormat, log);
  });
  return { server, connections };
}
