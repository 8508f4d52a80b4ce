import { z } from 'zod';
import { anyJson } from '../../abstractions/json.ts';
import { route } from '../../routing/route.ts';
import { BaseSecretsController } from './BaseSecretsController.ts';
import { errors, MAX_MATCHES, secretsError } from './errors.ts';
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
      auth: 'caller',
      body: z.object({ id: schemas.id, encryption_key: schemas.key, value: anyJson }),
      response: z.object({ id: z.string(), value: z.base64().describe('The stored ciphertext') }),
      errors: errors('WrongKey', 'WriteConflict'),
      example: { body: { ...example, value: 'Hello' } },
      handler: async ({ caller, body: { id, encryption_key: key, value } }) => {
        const { ciphertext } = await this.secrets.put({ owner: caller.id, key }, id, value);
        return { id, value: ciphertext.toString('base64') };
      },
    }),
    route({
      method: 'post',
      path: '/api/secrets',
      summary: 'Find the secrets that this key opens (older API)',
      auth: 'caller',
      body: z.object({ id: schemas.pattern, encryption_key: schemas.key }),
      response: z.array(schemas.secret.pick({ id: true, value: true })),
      errors: errors('TooManyMatches'),
      example: { body: { ...example, id: 'legacy-01-*' } },
      handler: async ({ caller, body: { id: pattern, encryption_key: key } }) => {
        const access = { owner: caller.id, key };
        const { items, next } = await this.secrets.list(access, pattern, { limit: MAX_MATCHES });
        if (next !== undefined) throw secretsError('TooManyMatches');
        return items.map(({ id, value }) => ({ id, value }));
      },
    }),
  ];
}
