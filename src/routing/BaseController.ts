import type { Response } from 'express';
import type { Route } from './route.ts';
import { sendCompressed } from '../middleware/compression.ts';
import { sealOf } from '../middleware/encryption/ResponseSeal.ts';

/** One feature's routes. */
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
    // Straight into the seal: `res.send` would first hash the plaintext for an ETag.
    const seal = sealOf(res);
    if (seal) seal.finish(body);
    else sendCompressed(res, body);
  }
}
