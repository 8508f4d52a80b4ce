import type { KeyObject } from 'node:crypto';
import { z } from 'zod';
import { route } from '../../routing/route.ts';
import { JWKS_PATH } from '../../lib/http.ts';
import { publicJwk } from '../../crypto/private-keys.ts';
import { BaseController } from '../../routing/BaseController.ts';

const publicKey = z.record(z.enum(['kty', 'crv', 'x', 'y', 'kid', 'use', 'alg']), z.string());

export class KeysController extends BaseController {
  readonly #privateKeys: readonly KeyObject[];

  constructor(privateKeys: readonly KeyObject[]) {
    super();
    this.#privateKeys = privateKeys;
  }

  readonly routes = [
    route({
      method: 'get',
      path: JWKS_PATH,
      summary: 'The public keys of the tunnel, to be pinned',
      plain: true,
      response: z.object({ keys: z.array(publicKey) }),
      handler: async ({ res }) => {
        res.setHeader('Cache-Control', 'no-cache');
        return { keys: await Promise.all(this.#privateKeys.map(publicJwk)) };
      },
    }),
  ];
}
