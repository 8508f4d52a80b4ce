// The API that every contender serves: the same schemas, and the same async handlers.
import { WebSocketServer } from 'ws';
import { z } from 'zod';
import { CATALOGUE } from './common.js';

const item = z.object({
  id: z.number(),
  name: z.string(),
  price: z.number(),
  tags: z.array(z.string()),
  note: z.string(),
});
const order = z.object({ message: z.string(), data: z.array(item) });

const counted = (handler) => (body) => {
  globalThis.handlerRuns++;
  return handler(body);
};

export const ENDPOINTS = [
  {
    method: 'get',
    path: '/v1/system/time',
    response: z.object({ utc: z.string(), zone: z.string() }),
    handler: counted(async () => ({ utc: new Date().toISOString(), zone: 'Europe/Lisbon' })),
  },
  {
    method: 'post',
    path: '/v1/system/echo',
    body: order,
    response: order,
    handler: counted(async (body) => body),
  },
  {
    method: 'get',
    path: '/v1/catalogue',
    response: z.object({ items: z.array(item) }),
    handler: counted(async () => CATALOGUE),
  },
];

const sockets = new WebSocketServer({ noServer: true });
export const echoSocket = (req, socket, head) =>
  sockets.handleUpgrade(req, socket, head, (peer) =>
    peer.on('message', (data, binary) => peer.send(data, { binary })),
  );
