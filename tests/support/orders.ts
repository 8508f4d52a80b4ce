import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { route, z } from '../../src/index.ts';

export const EXPORT = Buffer.alloc(50_000, 'confidential export ');

/** A feature with every form of answer. `placed` shows which writes have run. */
export function ordersFeature() {
  const placed = [];
  const order = z.object({ item: z.string() });
  const declare = (method, path, more) => route({ method, path, summary: path, ...more });
  const place = ({ body }) => (placed.push(body.item), body);
  const routes = [
    declare('post', '/v1/orders', { body: order, response: order, status: 201, handler: place }),
    declare('put', '/v1/orders', { body: order, response: order, handler: place }),
    declare('delete', '/v1/orders/:id', {
      handler: ({ req }) => void placed.push(`deleted ${req.params.id}`),
    }),
    declare('get', '/v1/orders/export', {
      contentType: 'text/csv',
      handler: ({ res }) => pipeline(Readable.from([EXPORT]), res.type('csv')),
    }),
    declare('get', '/v1/orders/:id', {
      response: z.unknown(),
      handler: ({ req: { params, query, headers } }) => ({ ...params, query, headers }),
    }),
  ];
  return { placed, routes };
}
