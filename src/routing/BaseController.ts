import type { Response } from 'express';
import type { Route } from './route.ts';
import { sendCompressed } from '../middleware/compression.ts';
import { sealOf } from '../middleware/encryption/ResponseSeal.ts';

/**
 * Holds the routes of one feature. Give an instance to `App.create`.
 *
 * @example
 * class PingController extends BaseController {
 *   readonly routes = [
 *     route({
 *       method: 'get',
 *       path: '/v1/ping',
 *       summary: 'Answers at once',
 *       response: z.object({ pong: z.boolean() }),
 *       handler: () => ({ pong: true }),
 *     }),
 *   ];
 * }
 * await App.create(loadConfig(), { controllers: [new PingController()] });
 */
export abstract class BaseController {
  abstract readonly routes: readonly Route[];

  /** Sends what a handler returned as JSON: encrypted, if the request or the settings call for it. */
  send(res: Response, payload: unknown): void {
    if (payload === undefined) {
      res.end();
      return;
    }
    const body = JSON.stringify(payload);
    res.setHeader('content-type', 'application/json; charset=utf-8');
    // A classic envelope has no ETag, for which `res.send` would first hash the plaintext.
    if (sealOf(res)) res.end(body);
    else sendCompressed(res, body);
  }
}
