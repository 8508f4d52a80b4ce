import type { Response } from 'express';
import type { Route } from '../abstractions/route.ts';
import { sealOf } from '../middleware/encryption/ResponseSeal.ts';

/** One feature's routes. */
export abstract class BaseController {
  abstract readonly routes: readonly Route[];

  /** Sends what a handler returned as JSON: encrypted, if the request or the settings call for it. */
  send(res: Response, payload: unknown): void {
    if (payload === undefined) {
      res.end();
    } else if (sealOf(res)) {
      // Straight into the seal: `res.json` would first hash the plaintext for an ETag.
      res.setHeader('Content-Type', 'application/json; charset=utf-8');
      res.end(JSON.stringify(payload));
    } else {
      res.json(payload);
    }
  }
}
