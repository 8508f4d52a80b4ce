import type { Response } from 'express';
import { StatusCodes } from 'http-status-codes';
import { z } from 'zod';
import type { Caller } from '../../abstractions/Caller.ts';
import { BaseController } from '../../routing/BaseController.ts';
import { guard } from '../../routing/guard.ts';
import { route } from '../../routing/route.ts';
import * as schemas from './schemas.ts';
import {
  declareErrors,
  MAX_MATCHES,
  type Call,
  type ErrorName,
  type Errors,
  type Secrets,
} from './Secrets.ts';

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

const KEY = 'x-encryption-key';

const params = z.object({ id: schemas.id });
const headers = z.object({ [KEY]: schemas.key });
const written = schemas.secret.pick({ id: true, version: true });

// The examples keep to one key, so each works after the PUT, whichever others were tried between.
const example = {
  params: { id: 'test-01-database' },
  headers: { [KEY]: 'example-key-9fK2xQ7mZp4Lw8Rt1Vb6Nc3H' },
};

/** `?id=&limit=`, as forms and templates write it, means the defaults. */
function orBlank<S extends z.ZodType>(schema: S): z.ZodType<z.output<S>> {
  return z.preprocess((value) => (value === '' ? undefined : value), schema);
}

function callOf<Thrown extends ErrorName>(context: {
  caller: Caller;
  headers: z.output<typeof headers>;
  errors: Errors<Thrown>;
}): Call<Thrown> {
  return { owner: context.caller.id, key: context.headers[KEY], errors: context.errors };
}

/** Records have no ETag, and a condition that is ignored would let a write destroy one. */
const unconditional = guard({
  errors: {
    BadRequest: [
      StatusCodes.BAD_REQUEST,
      'Conditional headers are not supported: PUT takes expectedVersion instead',
    ],
  },
  handler: ({ req, errors }) => {
    const conditions = ['if-match', 'if-none-match', 'if-unmodified-since'];
    if (conditions.some((name) => name in req.headers)) throw errors.BadRequest();
  },
});

export class SecretsController extends BaseSecretsController {
  readonly routes = [
    route({
      method: 'put',
      path: '/v1/secrets/:id',
      summary: 'Store or replace a secret',
      tags: ['secrets'],
      auth: 'caller',
      use: [unconditional],
      params,
      headers,
      // Strict: a misspelt `expectedVersion` must not become an unconditional write.
      body: z.strictObject({
        value: schemas.value,
        expectedVersion: z.int().min(0).optional().describe('0 means "create only"'),
      }),
      response: written,
      status: [StatusCodes.CREATED, StatusCodes.OK],
      errors: declareErrors('WrongKey', 'VersionMismatch', 'WriteConflict'),
      example: { ...example, body: { value: { user: 'app', port: 5432 } } },
      handler: async ({ caller, headers, errors, params: { id }, body, res }) => {
        const call = callOf({ caller, headers, errors });
        const { version } = await this.secrets.put(call, id, body.value, (stored) => {
          if (body.expectedVersion !== undefined && body.expectedVersion !== stored)
            throw errors.VersionMismatch();
        });
        if (version > 1) res.status(StatusCodes.OK);
        return { id, version };
      },
    }),
    route({
      method: 'get',
      path: '/v1/secrets/:id',
      summary: 'Read a secret',
      tags: ['secrets'],
      auth: 'caller',
      params,
      headers,
      response: schemas.secret,
      errors: declareErrors('NotFound'),
      example,
      handler: (context) => this.secrets.get(callOf(context), context.params.id),
    }),
    route({
      method: 'get',
      path: '/v1/secrets',
      summary: 'List the secrets that this key opens, in the order of their ids',
      tags: ['secrets'],
      auth: 'caller',
      headers,
      query: z.object({
        id: orBlank(schemas.pattern.default('*')),
        limit: orBlank(z.coerce.number().int().min(1).max(MAX_MATCHES).default(100)),
        cursor: schemas.cursor.optional(),
      }),
      response: z.object({ items: z.array(schemas.secret), nextCursor: z.string().nullable() }),
      errors: declareErrors(),
      example: { headers: example.headers, query: { id: 'test-01-*' } },
      handler: async (context) => {
        const { id, limit, cursor } = context.query;
        const page = { limit, start: cursor };
        const { items, next } = await this.secrets.list(callOf(context), id, page);
        return { items, nextCursor: next === undefined ? null : schemas.toCursor(next) };
      },
    }),
    route({
      method: 'post',
      path: '/v1/secrets/:id/rekey',
      summary: 'Encrypt a secret again, under a new key',
      tags: ['secrets'],
      auth: 'caller',
      use: [unconditional],
      params,
      headers,
      body: z.strictObject({ newKey: schemas.key }),
      response: written,
      errors: declareErrors('WrongKey', 'NotFound', 'WriteConflict'),
      example: { ...example, body: { newKey: example.headers[KEY] } },
      handler: async (context) => {
        const { params, body } = context;
        const { id, version } = await this.secrets.rekey(callOf(context), params.id, body.newKey);
        return { id, version };
      },
    }),
    route({
      method: 'delete',
      path: '/v1/secrets/:id',
      summary: 'Delete a secret',
      tags: ['secrets'],
      auth: 'caller',
      use: [unconditional],
      params,
      headers: headers.partial(),
      query: z.object({
        force: z.stringbool().optional().describe('true deletes without the key, if it is lost'),
      }),
      errors: declareErrors(
        'BadRequest',
        'WrongKey',
        'ForceNotAllowed',
        'NotFound',
        'WriteConflict',
      ),
      example,
      handler: ({ caller, headers: { [KEY]: key }, params: { id }, query, errors }) => {
        if (query.force) {
          if (caller.kind === 'anonymous') throw errors.ForceNotAllowed();
          return this.secrets.removeWithoutKey({ owner: caller.id, errors }, id);
        }
        if (!key) throw errors.BadRequest();
        return this.secrets.remove({ owner: caller.id, key, errors }, id);
      },
    }),
  ];
}
