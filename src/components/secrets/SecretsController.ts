import type { Request } from 'express';
import { StatusCodes } from 'http-status-codes';
import { z } from 'zod';
import type { Caller } from '../../abstractions/Caller.ts';
import { statusError } from '../../abstractions/errors.ts';
import { anyJson } from '../../abstractions/json.ts';
import { route } from '../../routing/route.ts';
import { BaseSecretsController } from './BaseSecretsController.ts';
import { errors, MAX_MATCHES, secretsError } from './errors.ts';
import * as schemas from './schemas.ts';
import type { Access } from './Secrets.ts';

const KEY = 'x-encryption-key';

const params = z.object({ id: schemas.id });
const headers = z.object({ [KEY]: schemas.key });
const written = schemas.secret.pick({ id: true, version: true });

// Run from top to bottom, as the Postman collection does, the examples leave nothing behind.
const example = {
  params: { id: 'test-01-database' },
  headers: { [KEY]: 'example-key-9fK2xQ7mZp4Lw8Rt1Vb6Nc3H' },
};
const EXAMPLE_NEW_KEY = 'example-key-Jd5Ts0Yg2Ua8Pe6Mi4Xo7Bq1';

/** `?id=&limit=`, as forms and templates write it, means the defaults. */
function orBlank<S extends z.ZodType>(schema: S): z.ZodType<z.output<S>> {
  return z.preprocess((value) => (value === '' ? undefined : value), schema);
}

function access(caller: Caller, { [KEY]: key }: z.output<typeof headers>): Access {
  return { owner: caller.id, key };
}

/** Records have no ETag, and a condition that is ignored would let a write destroy one. */
function refuseConditions({ headers }: Request): void {
  if (['if-match', 'if-none-match', 'if-unmodified-since'].some((name) => name in headers)) {
    const message = 'Conditional headers are not supported: PUT takes expectedVersion instead';
    throw statusError(StatusCodes.BAD_REQUEST, message);
  }
}

export class SecretsController extends BaseSecretsController {
  readonly routes = [
    route({
      method: 'put',
      path: '/v1/secrets/:id',
      summary: 'Store or replace a secret',
      auth: 'caller',
      params,
      headers,
      // Strict: a misspelt `expectedVersion` must not become an unconditional write.
      body: z.strictObject({
        value: anyJson,
        expectedVersion: z.int().min(0).optional().describe('0 means "create only"'),
      }),
      response: written,
      status: [StatusCodes.CREATED, StatusCodes.OK],
      errors: errors('WrongKey', 'VersionMismatch', 'WriteConflict'),
      example: { ...example, body: { value: { user: 'app', port: 5432 } } },
      handler: async ({ caller, headers, params: { id }, body, req, res }) => {
        refuseConditions(req);
        const { value, expectedVersion } = body;
        const { version } = await this.secrets.put(
          access(caller, headers),
          id,
          value,
          expectedVersion,
        );
        if (version > 1) res.status(StatusCodes.OK);
        return { id, version };
      },
    }),
    route({
      method: 'get',
      path: '/v1/secrets/:id',
      summary: 'Read a secret',
      auth: 'caller',
      params,
      headers,
      response: schemas.secret,
      errors: errors('NotFound'),
      example,
      handler: ({ caller, headers, params }) =>
        this.secrets.get(access(caller, headers), params.id),
    }),
    route({
      method: 'get',
      path: '/v1/secrets',
      summary: 'List the secrets that this key opens, in the order of their ids',
      auth: 'caller',
      headers,
      query: z.object({
        id: orBlank(schemas.pattern.default('*')),
        limit: orBlank(z.coerce.number().int().min(1).max(MAX_MATCHES).default(100)),
        cursor: schemas.cursor.optional(),
      }),
      response: z.object({ items: z.array(schemas.secret), nextCursor: z.string().nullable() }),
      errors: errors(),
      example: { headers: example.headers, query: { id: 'test-01-*' } },
      handler: async ({ caller, headers, query: { id, limit, cursor } }) => {
        const page = { limit, start: cursor };
        const { items, next } = await this.secrets.list(access(caller, headers), id, page);
        return { items, nextCursor: next === undefined ? null : schemas.toCursor(next) };
      },
    }),
    route({
      method: 'post',
      path: '/v1/secrets/:id/rekey',
      summary: 'Encrypt a secret again, under a new key',
      auth: 'caller',
      params,
      headers,
      body: z.strictObject({ newKey: schemas.key }),
      response: written,
      errors: errors('WrongKey', 'NotFound', 'WriteConflict'),
      example: { ...example, body: { newKey: EXAMPLE_NEW_KEY } },
      handler: async ({ caller, headers, params: { id }, body, req }) => {
        refuseConditions(req);
        const { version } = await this.secrets.rekey(access(caller, headers), id, body.newKey);
        return { id, version };
      },
    }),
    route({
      method: 'delete',
      path: '/v1/secrets/:id',
      summary: 'Delete a secret',
      auth: 'caller',
      params,
      headers: headers.partial(),
      query: z.object({
        force: z.stringbool().optional().describe('true deletes without the key, if it is lost'),
      }),
      errors: errors('WrongKey', 'ForceNotAllowed', 'NotFound', 'WriteConflict'),
      example: { ...example, headers: { [KEY]: EXAMPLE_NEW_KEY } },
      handler: ({ caller, headers: { [KEY]: key }, params: { id }, query, req }) => {
        refuseConditions(req);
        if (query.force) {
          if (caller.kind === 'anonymous') throw secretsError('ForceNotAllowed');
          return this.secrets.removeWithoutKey(caller.id, id);
        }
        if (!key) throw statusError(StatusCodes.BAD_REQUEST, `Send ${KEY}, or force=true`);
        return this.secrets.remove({ owner: caller.id, key }, id);
      },
    }),
  ];
}
