import { describe, expect, test } from '@jest/globals';
import { z } from '../../../src/index.ts';
import { declare, JSON_TYPE, startDocumented } from '../../support/openapi.ts';
import { compile, typesOf } from '../../support/typescript.ts';

const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
const bodyOf = ({ post }) => post.requestBody.content[JSON_TYPE].schema;
const answerOf = ({ post }) => post.responses[200].content[JSON_TYPE].schema;

/** The document of routes at /0, /1 and so on, each of which takes and gives its schema. */
async function documentOf(...schemas) {
  const routes = schemas.map((schema, index) =>
    declare('post', `/${index}`, { body: schema, response: schema }),
  );
  return (await startDocumented(routes)).document;
}

const user = z.object({ name: z.string() }).meta({ id: 'User' });
const tree = z.object({
  get children() {
    return z.array(tree);
  },
});

describe('a named schema', () => {
  test('is one component, wherever it is used', async () => {
    const { paths, components } = await documentOf(
      user,
      z.object({ owner: user.describe('Who owns it'), others: z.array(user.nullable()) }),
    );
    expect(Object.keys(components.schemas).sort()).toEqual(['Error', 'User']);
    expect([bodyOf(paths['/0']), answerOf(paths['/0'])]).toEqual([ref('User'), ref('User')]);
    expect(answerOf(paths['/1']).properties).toMatchObject({
      owner: { ...ref('User'), description: 'Who owns it' },
      others: { items: { anyOf: [ref('User'), { type: 'null' }] } },
    });
  });

  test('has a second component if requests differ from answers, and so has one that holds it', async () => {
    const line = z.object({ quantity: z.int().default(1) }).meta({ id: 'Line' });
    const { paths, components } = await documentOf(z.object({ line }).meta({ id: 'Order' }));
    const { Line, LineInput, Order, OrderInput } = components.schemas;
    expect([bodyOf(paths['/0']), answerOf(paths['/0'])]).toEqual([ref('OrderInput'), ref('Order')]);
    expect(Order.properties.line).toEqual(ref('Line'));
    expect(OrderInput.properties.line).toEqual(ref('LineInput'));
    expect([Line.required, LineInput.required]).toEqual([['quantity'], undefined]);
  });

  test('never takes the place of another of its name', async () => {
    const { paths, components } = await documentOf(
      user,
      z.object({ age: z.int() }).meta({ id: 'User' }),
      z.object({ oops: z.string() }).meta({ id: 'Error' }),
      z.string().meta({ id: 'a name/with~signs' }),
    );
    expect([0, 1, 2, 3].map((index) => answerOf(paths[`/${index}`]))).toEqual(
      ['User', 'User2', 'Error', 'a_name_with_signs'].map(ref),
    );
    expect(components.schemas.User2.required).toEqual(['age']);
    expect(components.schemas.Error2.required).toContain('requestId');
  });

  test('may hold itself, as may one without a name', async () => {
    const folder = z
      .object({
        get folders() {
          return z.array(folder);
        },
      })
      .meta({ id: 'Folder' });
    const { schemas } = (await documentOf(folder, tree)).components;
    expect(schemas.Folder.properties.folders.items).toEqual(ref('Folder'));
    expect(schemas.Recursive.properties.children.items).toEqual(ref('Recursive'));
  });
});

describe('an odd schema', () => {
  const fail = () => {
    throw new Error('Not now');
  };
  const ODD = [
    ['a date', z.coerce.date(), { type: 'string', format: 'date-time' }],
    ['a BigInt', z.coerce.bigint().default(5n), { type: 'string', pattern: '^-?[0-9]+$' }],
    ['an integer', z.int(), { type: 'integer' }],
    ['an address', z.email(), { type: 'string', format: 'email' }],
    ['a pattern with a flag', z.string().regex(/^a$/i), { type: 'string' }],
    ['a frozen list', z.array(z.null()).readonly(), { type: 'array', items: { type: 'null' } }],
    ['a transform', z.string().transform(Number), { type: 'string' }],
    ['any JSON', z.json(), {}],
    ['a default that throws', z.string().default(fail), {}],
    ['a custom check', z.custom(fail), {}],
  ];
  const OTHERS = [
    z.undefined(),
    z.never(),
    z.literal([1, undefined]),
    z.string().catch(fail),
    z.string().meta({ examples: [1n] }),
    z.tuple([z.string()], z.int()),
    z.record(z.enum(['a', 'b']), user),
    z.intersection(user, tree),
    z.discriminatedUnion('kind', [user.extend({ kind: z.literal('user') })]),
    z.templateLiteral(['id-', z.int()]),
    z.lazy(() => user),
    z.object({ $defs: z.string(), id: z.string() }),
    z.object({ data: z.json() }).meta({ id: 'Holder' }),
  ];
  const documenting = documentOf(...ODD.map(([, schema]) => schema), ...OTHERS);

  test.each(ODD.map(([name, , expected], index) => [name, index, expected]))(
    '%s is described as it travels',
    async (_, index, expected) => {
      expect(bodyOf((await documenting).paths[`/${index}`])).toEqual(expected);
    },
  );

  test('gives types that compile', async () => {
    expect(await compile({ 'api.ts': await typesOf(await documenting) })).toMatchObject({
      errors: [],
    });
  });
});
