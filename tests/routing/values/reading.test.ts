// A value reaches the handler as the caller meant it, or is refused by the name of its field.
import { describe, expect, test } from '@jest/globals';
import { z } from '../../../src/index.ts';
import { declare, JSON_TYPE, startDocumented } from '../../support/openapi.ts';

const FORM_TYPE = 'application/x-www-form-urlencoded';
const REFUSED = Symbol('refused');
const point = z.object({ x: z.number(), y: z.number().default(0) });
const shape = z.discriminatedUnion('sides', [
  z.object({ sides: z.literal(3), size: z.number() }),
  z.object({ sides: z.literal(4), size: z.string() }),
]);
const NUMBERS = [
  ['v=1.5', 1.5],
  ['v=-007', -7],
  ['v=+2', 2],
  ['v=1e3', 1000],
  ['v=', 20],
  ['v=%20', 20],
  ['v', 20],
  ...[
    '0x10',
    '0b1',
    '1,5',
    '1_000',
    'Infinity',
    '1e999',
    '1e-999',
    '9007199254740993',
    '1&v=2',
    'null',
  ].map((text) => [`v=${text}`, REFUSED]),
  ['v[]=1', REFUSED],
];
const DATES = [
  ['v=2030-01-31', new Date('2030-01-31T00:00Z')],
  ['v=2030-01-31T09:00%2B02:00', new Date('2030-01-31T07:00Z')],
  ['v=2030-01-31T09:00:00.5Z', new Date('2030-01-31T09:00:00.500Z')],
  ['v=Thu, 31 Jan 2030 09:00:00 GMT', new Date('2030-01-31T09:00Z')],
  ['v=', undefined],
  ...['2030-02-30', '5', '01/02/2030', '2030-01-31T09:00', 'Invalid Date'].map((text) => [
    `v=${text}`,
    REFUSED,
  ]),
];

/** The schema of the field `v`, and what it must make of each query or form. */
const TEXTS = {
  number: [z.number().default(20), NUMBERS],
  coercedNumber: [z.coerce.number().default(20), NUMBERS],
  pipedNumber: [z.string().pipe(z.coerce.number()).default(20), NUMBERS],
  required: [
    z.coerce.number(),
    [
      ['v=', REFUSED],
      ['', REFUSED],
    ],
  ],
  preprocessed: [
    z.preprocess((v) => (v === '' ? 1 : v), z.coerce.number()),
    [
      ['v=', 1],
      ['v=2', 2],
      ['v=%20', REFUSED],
    ],
  ],
  nullable: [
    z.int().nullable(),
    [
      ['v=', null],
      ['v=null', null],
      ['v=0', 0],
    ],
  ],
  boolean: [
    z.boolean().optional(),
    [
      ['v=false', false],
      ['v=True', true],
      ['v=on', true],
      ['v=', undefined],
      ['v=2', REFUSED],
    ],
  ],
  stringbool: [
    z.stringbool().default(true),
    [
      ['v=no', false],
      ['v=', true],
    ],
  ],
  bigint: [
    z.coerce.bigint().optional(),
    [
      ['v=9007199254740993', 9007199254740993n],
      ['v=', undefined],
      ['v=0x1', REFUSED],
    ],
  ],
  date: [z.date().optional(), DATES],
  coercedDate: [z.coerce.date().optional(), DATES],
  text: [
    z.string().optional(),
    [
      ['v=', ''],
      ['v=%2007', ' 07'],
      ['v={}', '{}'],
    ],
  ],
  coercedText: [
    z.coerce.string(),
    [
      ['v=a&v=b', REFUSED],
      ['', REFUSED],
    ],
  ],
  email: [z.email().optional(), [['v=', undefined]]],
  choice: [
    z.enum({ a: 1, b: 2 }).or(z.literal('all')).optional(),
    [
      ['v=2', 2],
      ['v=all', 'all'],
      ['v=', undefined],
      ['v=3', REFUSED],
    ],
  ],
  numberOrText: [z.union([z.number(), z.string()]), [['v=007', '007']]],
  list: [
    z.array(z.int()).default([]),
    [
      ['v=1', [1]],
      ['v=', []],
      ['v[]=', []],
      ['v=[1,2]', [1, 2]],
      ['v=1&v=', REFUSED],
    ],
  ],
  texts: [
    z.array(z.string()),
    [
      ['v=["a"]', ['["a"]']],
      ['v[=a', REFUSED],
      ['v[a][b][c][d][e][f][g]=1', REFUSED],
    ],
  ],
  table: [z.array(z.array(z.int())), [['v[0][]=1&v[0][]=2&v[1][]=3', [[1, 2], [3]]]]],
  object: [
    point.optional(),
    [
      ['v[x]=1&v[y]=', { x: 1, y: 0 }],
      ['v={"x":1}', { x: 1, y: 0 }],
      ['v={"x":"1"}', REFUSED],
      ['v={"x":1,}', REFUSED],
      ['v=', undefined],
      ['', undefined],
    ],
  ],
  objects: [
    z.array(point),
    [
      ['v={"x":1}', [{ x: 1, y: 0 }]],
      ['v[0][x]=1', [{ x: 1, y: 0 }]],
    ],
  ],
  record: [z.record(z.string(), z.array(z.int())), [['v[a]=1&v[7][]=2', { a: [1], 7: [2] }]]],
  shape: [
    shape,
    [
      ['v[sides]=3&v[size]=5', { sides: 3, size: 5 }],
      ['v[sides]=4&v[size]=5', { sides: 4, size: '5' }],
      ['v[sides]=5', REFUSED],
    ],
  ],
  either: [
    z.union([z.object({ a: z.int().optional() }), z.object({ b: z.array(z.int()) })]),
    [
      ['v[b][]=1', { b: [1] }],
      ['v[a]=1&v[b]=', { a: 1 }],
      ['v[b]=x', REFUSED],
      ['v[a]=1&v[b]=1', REFUSED],
      ['v[]=1', REFUSED],
    ],
  ],
  nullableTexts: [z.array(z.string()).nullable(), [['v=null', ['null']]]],
  awaited: [
    z.int().refine(async (n) => n > 1),
    [
      ['v=2', 2],
      ['v=1', REFUSED],
    ],
  ],
};

const JSONS = {
  number: [z.number(), [['1', REFUSED]]],
  coercedNumber: [
    z.coerce.number(),
    [['1', 1], ...['', null, true, [], [1]].map((v) => [v, REFUSED])],
  ],
  date: [
    z.date(),
    [
      ['2030-01-31', new Date('2030-01-31')],
      [0, REFUSED],
    ],
  ],
  coercedDate: [
    z.coerce.date(),
    [
      [0, new Date(0)],
      [null, REFUSED],
      [true, REFUSED],
    ],
  ],
  coercedText: [
    z.coerce.string(),
    [
      [5, '5'],
      [null, REFUSED],
      [{}, REFUSED],
    ],
  ],
};

const tagged = z.object({ tag: z.array(z.string()).optional() });
const QUERIES = {
  and: tagged.and(z.object({ page: z.int().default(1) })),
  union: z.discriminatedUnion('by', [
    tagged.extend({ by: z.literal('tag'), page: z.int().default(1) }),
    z.object({ by: z.literal('id'), id: z.int() }),
  ]),
};

let seen;
const keep = (read) => (context) => void (seen = read(context));
const holder = (v) => z.object({ v });
const { url, document } = await startDocumented([
  ...Object.entries(TEXTS).flatMap(([name, [v]]) => [
    declare('get', `/text/${name}`, { query: holder(v), handler: keep((c) => c.query.v) }),
    declare('post', `/text/${name}`, { body: holder(v), handler: keep((c) => c.body.v) }),
  ]),
  ...Object.entries(JSONS).map(([name, [v]]) =>
    declare('post', `/json/${name}`, { body: holder(v), handler: keep((c) => c.body.v) }),
  ),
  ...Object.entries(QUERIES).map(([name, query]) =>
    declare('get', `/query/${name}`, { query, handler: keep((c) => c.query) }),
  ),
  declare('get', '/lists/:ids/:names/*rest', {
    params: z.object({ ids: z.array(z.int()), names: z.array(z.string()), rest: z.string() }),
    headers: z.object({ 'x-ids': z.array(z.int()), 'x-page': z.int().default(1) }),
    handler: keep((c) => ({ ...c.params, ...c.headers })),
  }),
  declare('post', '/form', {
    body: z.object({ file: z.file(), at: point.partial(), tags: z.array(z.string()) }).partial(),
    handler: keep((c) => c.body),
  }),
  declare('post', '/joined', { body: holder(z.int()).and(z.looseObject({})) }),
  declare('post', '/many', {
    body: z.array(z.union([z.array(z.string().min(1)), z.record(z.string(), z.string())])),
  }),
]);

/** What the handler got. A refusal must be a 400. */
async function outcomeOf(path, init) {
  const response = await fetch(url + path, init);
  if (response.status === 204) return seen;
  const { name, fields } = await response.json();
  expect(response.status).toBe(400);
  if (name === 'ValidationFailed') expect(Object.keys(fields)[0]).toMatch(/^v(?:\.\w+)*$/);
  return REFUSED;
}
const post = (type, body) => ({ method: 'POST', headers: { 'content-type': type }, body });
const casesOf = (table) =>
  Object.entries(table).flatMap(([name, [, cases]]) => cases.map((each) => [name, ...each]));

test.each(casesOf(TEXTS))('%s in the query or form %j', async (name, text, expected) => {
  expect(await outcomeOf(`/text/${name}?${text}`)).toEqual(expected);
  const form = post(FORM_TYPE, `other=1&${text}`);
  expect(await outcomeOf(`/text/${name}`, form)).toEqual(expected);
});

test.each(casesOf(JSONS))('%s in JSON, given %j', async (name, v, expected) => {
  expect(await outcomeOf(`/json/${name}`, post(JSON_TYPE, JSON.stringify({ v })))).toEqual(
    expected,
  );
});

test.each([
  ['and', ['tag', 'page'], []],
  ['union', ['tag', 'by', 'page', 'id'], ['by']],
])('a query made with %s is read and documented', async (name, all, required) => {
  const query = await outcomeOf(`/query/${name}?by=tag&tag[]=a&tag[]=b&page=`);
  expect(query).toMatchObject({ tag: ['a', 'b'], page: 1 });
  const { parameters } = document.paths[`/query/${name}`].get;
  expect(parameters.map((each) => each.name)).toEqual(all);
  expect(parameters.filter((each) => each.required).map((each) => each.name)).toEqual(required);
});

test('a path and a header take lists with commas, and a wildcard may be one text', async () => {
  const headers = { 'x-ids': '3, 4', 'x-page': '' };
  expect(await outcomeOf('/lists/1,2/a%2Cb,c/d/e', { headers })).toEqual({
    ids: [1, 2],
    names: ['a,b', 'c'],
    rest: 'd/e',
    'x-ids': [3, 4],
    'x-page': 1,
  });
  expect(await outcomeOf('/lists/1%2C2/a%2Cb/d', { headers })).toMatchObject({
    ids: [1, 2],
    names: ['a,b'],
  });
});

describe('a form with files', () => {
  function formOf(fields) {
    const body = new FormData();
    for (const [name, value] of Object.entries(fields)) body.set(name, value);
    return { method: 'POST', body };
  }
  const blob = (text, type = JSON_TYPE) => new Blob([text], { type });

  test('takes a Blob of JSON for an object or a list', async () => {
    const form = formOf({ at: blob('{"x":1}', ''), tags: blob('["a","b"]'), file: blob('{}') });
    const { file, ...rest } = await outcomeOf('/form', form);
    expect([rest, await file.text()]).toEqual([{ at: { x: 1, y: 0 }, tags: ['a', 'b'] }, '{}']);
  });

  test('says where such a Blob is not JSON', async () => {
    const { fields } = await (await fetch(`${url}/form`, formOf({ at: blob('{"x":1,}') }))).json();
    expect(fields).toEqual({
      at: { message: 'This is not valid JSON: a trailing comma at line 1, column 7' },
    });
  });

  test.each(['27" monitor.pdf', '100%.txt', 'a%20b.txt', 'größe; 日本.txt'])(
    'keeps the name %s',
    async (name) => {
      expect((await outcomeOf('/form', formOf({ file: new File(['a'], name) }))).file.name).toBe(
        name,
      );
    },
  );
});

test.each([
  ['{\n  "v": 1,\n}', 'a trailing comma at line 2, column 9'],
  ['{"v": [1, "a,]\\"", {}, [],\r\n]}', 'a trailing comma at line 1, column 26'],
  ["{'v': 1}", 'an unexpected character at line 1, column 2'],
  ['{"v": "a\nb"}', 'an unexpected character at line 1, column 9'],
  ['{"v": 1} x', 'an unexpected character at line 1, column 10'],
  ['{"v": [', 'it ends too early, at line 1, column 8'],
])('the body %j is told where it is not JSON', async (body, fault) => {
  const { message } = await (await fetch(`${url}/json/number`, post(JSON_TYPE, body))).json();
  expect(message).toBe(`The body is not valid JSON: ${fault}`);
});

test.each([
  ['items', Array(200_000).fill('')],
  ['fields', Object.fromEntries(Array.from({ length: 3000 }, (_, index) => [index, 0]))],
])('a body with very many wrong %s gets a 400', async (_name, wrong) => {
  const response = await fetch(`${url}/many`, post(JSON_TYPE, JSON.stringify([wrong])));
  expect((await response.json()).name).toBe('ValidationFailed');
});

test('so does a form whose one field spells them', async () => {
  const form = post(FORM_TYPE, `v=[${'0,'.repeat(200_000)}0]`);
  expect(await outcomeOf('/text/objects', form)).toBe(REFUSED);
});

test('a field that the two sides of .and() read differently gets a 400', async () => {
  expect((await fetch(`${url}/joined`, post(FORM_TYPE, 'v=1'))).status).toBe(400);
  expect((await fetch(`${url}/joined`, post(JSON_TYPE, '{"v":1}'))).status).toBe(204);
});
