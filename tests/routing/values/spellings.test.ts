// Lists and objects in a query or a form, as each client spells them.
import { describe, expect, test } from '@jest/globals';
import axios from 'axios';
import { route, z } from '../../../src/index.ts';
import { MODE_NAMES, startIn } from '../../support/modes.ts';

const search = z
  .object({
    tag: z.array(z.string()),
    size: z.array(z.coerce.number()).max(30),
    filter: z.object({ state: z.array(z.string()), owner: z.string() }).partial(),
    items: z.array(z.object({ name: z.string() })),
    title: z.string(),
    force: z.stringbool(),
  })
  .partial();
const shared = { path: '/v1/search', summary: 'Searches', response: z.unknown() };
const routes = [
  route({ ...shared, method: 'get', query: search, handler: ({ query }) => query }),
  route({ ...shared, method: 'post', body: search, handler: ({ body }) => body }),
];

const SPELLINGS = [
  ['tag=a', { tag: ['a'] }],
  ['tag=a&tag=b', { tag: ['a', 'b'] }],
  ['tag=a,b', { tag: ['a,b'] }],
  ['tag[]=a', { tag: ['a'] }],
  ['tag[]=a&tag[]=b', { tag: ['a', 'b'] }],
  ['tag%5B%5D=a&tag%5B%5D=b', { tag: ['a', 'b'] }],
  ['tag[10]=b&tag[9]=a', { tag: ['a', 'b'] }],
  ['tag=a&tag[]=b', { tag: ['a', 'b'] }],
  ['size=7', { size: [7] }],
  ['filter[owner]=ann&filter[state]=open', { filter: { owner: 'ann', state: ['open'] } }],
  ['items[1][name]=b&items[0][name]=a', { items: [{ name: 'a' }, { name: 'b' }] }],
  ['size[4000000000]=1', { size: [1] }],
  ['force=false', { force: false }],
];

describe.each(MODE_NAMES)('%s', (mode) => {
  const starting = startIn(mode, routes);

  test.each(SPELLINGS)('the query %s is read', async (text, expected) => {
    const { call } = await starting;
    expect((await call('GET', `/v1/search?${text}`)).body).toEqual(expected);
  });

  test.each([
    ['title[]=a', 'title'],
    ['title=a&title=b', 'title'],
    ['tag[first]=a', 'tag'],
    ['tag[__proto__]=a', 'tag'],
  ])('the query %s is refused, rather than left out', async (text, field) => {
    const { status, body } = await (await starting).call('GET', `/v1/search?${text}`);
    expect([status, Object.keys(body.fields)]).toEqual([400, [field]]);
  });
});

describe('in plaintext', () => {
  const starting = startIn('plain', routes);

  test.each(SPELLINGS)('the form %s is read', async (text, expected) => {
    const { http } = await starting;
    expect((await http.post('/v1/search').type('form').send(text)).body).toEqual(expected);
  });

  test('what axios sends arrives as it was given', async () => {
    const params = {
      tag: ['a', 'b'],
      size: [1],
      filter: { state: ['open', 'late'], owner: 'ann' },
      items: [{ name: 'tea' }, { name: 'milk' }],
      force: false,
    };
    const { data } = await axios.get(`${(await starting).url}/v1/search`, { params, proxy: false });
    expect(data).toEqual(params);
  });

  test('JSON has lists of its own, so a lone value in it is refused', async () => {
    await (await starting).http.post('/v1/search').send({ tag: 'a' }).expect(400);
  });
});
