import type { Response } from 'express';
import { BaseController } from '../../routing/BaseController.ts';
import type { Secrets } from './Secrets.ts';

export abstract class BaseSecretsController extends BaseController {
  protected readonly secrets: Secrets;

  constructor(secrets: Secrets) {
    super();
    this.secrets = secrets;
  }

  /** Even in plaintext a value gets no cache entry, no ETag made from it, and no compression. */
  override send(res: Response, payload: unknown): void {
    res.setHeader('Cache-Control', 'no-store, no-transform');
    if (payload === undefined) res.end();
    else res.type('json').end(JSON.stringify(payload));
  }
}
