import { z } from 'zod';
import { route } from '../../routing/route.ts';
import { JWKS_PATH } from '../../lib/http.ts';
import type { SealedMode } from '../../middleware/encryption/SealedMode.ts';
import { BaseController } from '../../routing/BaseController.ts';

const publicKey = z.record(z.enum(['kty', 'crv', 'x', 'y', 'kid', 'use', 'alg']), z.string());

export class KeysController extends BaseController {
  readonly #sealed: SealedMode;

  constructor(sealed: SealedMode) {
    super();
    this.#sealed = sealed;
  }

  readonly routes = [
    route({
      method: 'get',
      path: JWKS_PATH,
      summary: 'The public keys of the sealed exchange, current key first',
      plain: true,
      response: z.object({ keys: z.array(publicKey) }),
      handler: ({ res }) => {
        res.setHeader('Cache-Control', 'no-cache');
        return this.#sealed.jwks();
      },
    }),
  ];
}
