import { beforeAll, describe, expect, test } from '@jest/globals';
import { Decimal128, ObjectId } from 'bson';
import { BaseController, z } from '../../src/index.ts';
import { causeOf, declare } from '../support/declare.ts';
import { MODE_NAMES, startIn } from '../support/modes.ts';

const ID = '65f1c0ffee65f1c0ffee65f1';
const user = z.object({ name: z.string() });
const [SHOWN, STORED] = [{ name: 'ann' }, { name: 'ann', hash: 'private' }];
const tree = z.object({
  name: z.string(),
  get children() {
    return z.array(tree);
  },
});
class Entity {
  name = 'ann';
  toJSON = () => STORED;
}
const pet = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('cat'), owner: user }),
  z.object({ kind: z.literal('dog') }),
]);

/** The schema, what the handler returns, and what the caller must get. */
const TRIMMED = {
  object: [user, STORED, SHOWN],
  list: [z.object({ all: z.array(user) }), { all: [STORED], more: 1 }, { all: [SHOWN] }],
  record: [z.record(z.string(), user), { a: STORED }, { a: SHOWN }],
  tuple: [z.tuple([user], user), [STORED, STORED], [SHOWN, SHOWN]],
  nullable: [z.object({ by: user.nullish() }), { by: STORED }, { by: SHOWN }],
  union: [pet, { kind: 'cat', owner: STORED, hash: 1 }, { kind: 'cat', owner: SHOWN }],
  intersection: [user.and(z.object({ id: z.int() })), { ...STORED, id: 1 }, { ...SHOWN, id: 1 }],
  recursive: [
    tree,
    { ...STORED, children: [{ ...STORED, children: [] }] },
    { ...SHOWN, children: [{ ...SHOWN, children: [] }] },
  ],
  lazy: [z.lazy(() => user), STORED, SHOWN],
  async: [user.refine(async () => true), STORED, SHOWN],
  entity: [user, new Entity(), SHOWN],
  loose: [z.looseObject({ by: user }), { by: STORED, more: 1 }, { by: SHOWN, more: 1 }],
  date: [z.object({ at: z.date() }), { at: new Date(0) }, { at: '1970-01-01T00:00:00.000Z' }],
  lean: [
    z.array(z.object({ _id: z.string(), at: z.iso.datetime(), by: z.hex().nullable() })),
    [{ _id: new ObjectId(ID), at: new Date(0), by: new ObjectId(ID), __v: 0 }],
    [{ _id: ID, at: '1970-01-01T00:00:00.000Z', by: ID }],
  ],
  bigint: [z.object({ n: z.bigint() }), { n: 2n ** 64n }, { n: '18446744073709551616' }],
  row: [
    z.object({
      a: z.coerce.number(),
      b: z.coerce.number(),
      c: z.coerce.boolean(),
      d: z.coerce.string(),
    }),
    { a: '12.50', b: new Decimal128('1.5'), c: 0, d: new ObjectId(ID) },
    { a: 12.5, b: 1.5, c: false, d: ID },
  ],
  unchecked: [
    z.looseObject({ ids: z.instanceof(Set), any: z.any() }),
    { ids: new Set([1n]), any: [new Map([['a', 1]])], more: { at: new Set() } },
    { ids: ['1'], any: [{ a: 1 }], more: { at: [] } },
  ],
  transformed: [z.object({ n: z.string().transform((text) => text.length) }), { n: 3 }, { n: 3 }],
  piped: [z.string().transform(JSON.parse).pipe(user), STORED, SHOWN],
};

/** The schema, what the handler returns, and what the log must say. */
const MISFITS = {
  mistyped: [z.object({ all: z.array(user) }), { all: [{ name: 7 }] }, 'all.0.name: Invalid input'],
  missing: [user, undefined, 'does not fit its response schema'],
  refined: [user.refine(async () => false, 'Not so'), SHOWN, 'Not so'],
  coerced: [z.object({ n: z.coerce.number() }), { n: null }, 'n: Invalid input'],
  unpiped: [z.string().transform(JSON.parse), STORED, 'needs .pipe('],
  undeclared: [undefined, STORED, 'declares no response: add a response schema'],
};

const WRITTEN = {
  json: ({ res }) => res.json(STORED),
  send: ({ res }) => res.send(STORED),
  jsonp: ({ res }) => res.jsonp(STORED),
};

const routes = [
  ...Object.entries({ ...TRIMMED, ...MISFITS }).map(([name, [response, value]]) =>
    declare(`GET /v1/${name}`, () => value, { response }),
  ),
  ...Object.entries(WRITTEN).map(([name, handler]) =>
    declare(`GET /v1/${name}`, handler, { response: user }),
  ),
  declare('GET /v1/empty', ({ res }) => void res.status(204), { response: user }),
  declare('GET /v1/nothing', () => null, { response: undefined }),
];

describe.each(MODE_NAMES)('%s', (mode) => {
  let service;
  beforeAll(async () => (service = await startIn(mode, routes)));

  test.each(Object.keys(TRIMMED))('an answer holds the fields of its schema: %s', async (name) => {
    expect((await service.call('GET', `/v1/${name}`)).body).toEqual(TRIMMED[name][2]);
  });

  test.each(Object.keys(WRITTEN))('res.%s is held to the schema too', async (name) => {
    expect((await service.call('GET', `/v1/${name}`)).body).toEqual(SHOWN);
  });

  test.each(Object.keys(MISFITS))('a misfit is a logged 500: %s', async (name) => {
    const answer = await service.call('GET', `/v1/${name}`);
    expect(answer.body).toMatchObject({ status: 500, message: 'Internal Server Error' });
    const cause = await causeOf(service, answer);
    expect(cause).toMatch(`GET /v1/${name}: `);
    expect(cause).toContain(MISFITS[name][2]);
    expect(service.output()).not.toContain('private');
  });

  test.each(['empty', 'nothing'])('an answer may be empty on purpose: %s', async (name) => {
    expect(await service.call('GET', `/v1/${name}`)).toMatchObject({ status: 204, body: '' });
  });
});

test("a controller's own send gets the trimmed value, and may wrap it", async () => {
  class Wrapping extends BaseController {
    routes = [declare('GET /v1/user', () => STORED, { response: user })];
    send = (res, data) => res.json({ data });
  }
  const { http } = await startIn('plain', [], { controllers: [new Wrapping()] });
  await http.get('/v1/user').expect(200, { data: SHOWN });
});
