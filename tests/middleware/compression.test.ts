// An encrypted answer is compressed only if its route says `compress`.
import { expect, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { ApiError, route, z } from '../../src/index.ts';
import { MODE_NAMES, MODES, startIn } from '../support/modes.ts';
import { rawSession } from '../support/raw-tunnel.ts';
import { startProxy } from '../support/wire.ts';

const LIST = Array.from({ length: 3000 }, (_, id) => ({ id, name: `Thé number ${id}` }));
const TEXT = JSON.stringify(LIST);
const compress = true;

const get = (path, more) => route({ method: 'get', path, summary: path, ...more });
const list = (path, more) => get(path, { response: z.any(), handler: () => LIST, ...more });
const own = (path, answer, more) =>
  get(path, { contentType: 'text/plain', handler: ({ res }) => answer(res.type('text')), ...more });
const compressed = list('/compressed', { compress });
const { url } = await startIn('sealed', [
  compressed,
  own('/own-compressed', (res) => res.send(TEXT), { compress }),
  list('/list'),
  own('/own', (res) => res.send(TEXT)),
  list('/short', { compress, handler: () => LIST.slice(0, 3) }),
  list('/thrown', { compress, handler: () => Promise.reject(new ApiError(422, 'Echo', TEXT)) }),
  own('/own-error', (res) => res.status(422).send(TEXT), { compress }),
  own('/range', (res) => res.status(206).set('Content-Range', 'bytes 0-1/2').send(TEXT), {
    compress,
  }),
]);
const { call } = await rawSession(url);
const encodingOf = ({ headers }) => new Map(headers).get('content-encoding');

test.each(['/compressed', '/own-compressed'])('%s is gzipped inside the seal', async (target) => {
  const tap = await startProxy(url);
  const response = await createFetch({ baseUrl: tap.url, ...MODES.sealed.client })(target);
  expect(await response.text()).toBe(TEXT);
  const outer = tap.answers.at(-1);
  expect(outer.headers).not.toHaveProperty('content-encoding');
  expect(outer.body.length).toBeLessThan(TEXT.length / 4);
});

test.each([
  ['/list', 200],
  ['/own', 200],
  ['/short', 200],
  ['/thrown', 422],
  ['/own-error', 422],
  ['/range', 206],
])('%s is not, though its caller asks for it', async (target, status) => {
  const answer = await call({ target, headers: [['accept-encoding', 'gzip']] });
  expect([answer.status, encodingOf(answer)]).toEqual([status, undefined]);
});

test.each(MODE_NAMES)('a %s caller reads a compressed route', async (mode) => {
  const service = await startIn(mode, [compressed]);
  expect((await service.call('GET', '/compressed')).body).toEqual(LIST);
});
