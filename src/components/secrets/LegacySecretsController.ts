import { z } from 'zod';
import { route } from '../../routing/route.ts';
import { BaseSecretsController } from './SecretsController.ts';
import { declareErrors, MAX_MATCHES } from './Secrets.ts';
import * as schemas from './schemas.ts';

const example = {
  id: 'legacy-01-greeting',
  encryption_key: 'example-key-9fK2xQ7mZp4Lw8Rt1Vb6Nc3H',
};

/** The same store, for clients of the older API. */
export class LegacySecretsController extends BaseSecretsController {
  readonly routes = [
    route({
      method: 'post',
      path: '/api/secrets/add',
      summary: 'Store or replace a secret (older API)',
      tags: ['secrets'],
      auth: 'caller',
      body: z.object({ id: schemas.id, encryption_key: schemas.key, value: schemas.value }),
      response: z.object({ id: z.string(), value: z.base64().describe('The stored ciphertext') }),
      errors: declareErrors('WrongKey', 'WriteConflict'),
      example: { body: { ...example, value: 'Hello' } },
      handler: async ({ caller, errors, body: { id, encryption_key: key, value } }) => {
        const { ciphertext } = await this.secrets.put({ owner: caller.id, key, errors }, id, value);
        return { id, value: ciphertext.toString('base64') };
      },
    }),
    route({
      method: 'post',
      path: '/api/secrets',
      summary: 'Find the secrets that this key opens (older API)',
      tags: ['secrets'],
      auth: 'caller',
      body: z.object({ id: schemas.pattern, encryption_key: schemas.key }),
      response: z.array(schemas.secret.pick({ id: true, value: true })),
      errors: declareErrors('TooManyMatches'),
      example: { body: { ...example, id: 'legacy-01-*' } },
      handler: async ({ caller, errors, body: { id: pattern, encryption_key: key } }) => {
        const call = { owner: caller.id, key, errors };
        const { items, next } = await this.secrets.list(call, pattern, { limit: MAX_MATCHES });
        if (next !== undefined) throw errors.TooManyMatches();
        return items.map(({ id, value }) => ({ id, value }));
      },
    }),
  ];
}
