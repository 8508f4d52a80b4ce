import { expect, test } from '@jest/globals';
import { route, z } from '../../../src/index.ts';
import { MODES, startIn } from '../../support/modes.ts';

const upload = { contentType: 'image/*', limit: '5gb' };
const form = z.object({ images: z.array(z.file()).optional() });
const declare = (members) => [
  route({ method: 'post', path: '/v1/a', summary: 'A', async *handler() {}, ...members }),
];

test.each([
  [{ events: z.int(), response: z.int() }, 'both events and response'],
  [{ events: z.int(), contentType: 'text/csv' }, 'both events and contentType'],
  [{ events: true }, 'events must be a zod schema'],
  [{ heartbeatMs: 1000 }, 'heartbeatMs is for a route with events'],
  [{ upload, body: z.object() }, 'both upload and body'],
  [{ upload, rawBody: true }, 'both upload and rawBody'],
  [{ upload, bodyLimit: '1mb' }, 'both upload and bodyLimit'],
  [{ upload, method: 'get' }, 'a GET has no body'],
  [{ upload: { contentType: 'image/*' } }, 'upload must be an object such as'],
  [{ upload: { ...upload, contentType: 'png' } }, 'upload must be an object such as'],
  [{ body: form, rawBody: true }, 'a form with files has no rawBody'],
])('declaration %# stops the start', async (members, message) => {
  await expect(startIn('plain', declare(members))).rejects.toThrow(message);
});

const STREAMS = [
  ['events', { events: z.int() }],
  ['an upload', { upload }],
  ['a form with files', { body: form }],
  ['events written by hand', { contentType: 'text/event-stream' }],
];

test.each(STREAMS)('classic says at start that it cannot carry %s', async (_, members) => {
  await expect(startIn('classic', declare(members))).rejects.toThrow(
    'POST /v1/a: classic encryption (APPLY_ENCRYPTION) cannot stream',
  );
  const exempt = await startIn('classic', declare({ ...members, plain: true }));
  expect(exempt.output()).not.toContain('cannot stream');
  const both = await startIn('classic', declare(members), {
    env: { ...MODES.sealed.env, ALLOW_MIXED_ENCRYPTION: 'true' },
  });
  await both.logged(({ message }) => message.includes('call this route sealed'));
});

test('a caller that cannot take events is told why, before the handler runs', async () => {
  let runs = 0;
  const routes = declare({ events: z.int(), handler: () => runs++ });
  const env = { ...MODES.sealed.env, ALLOW_MIXED_ENCRYPTION: 'true' };
  const { call } = await startIn('classic', routes, { env });
  const { body } = await call('POST', '/v1/a');
  expect([body.name, body.message]).toEqual([
    'UnsupportedPayload',
    expect.stringMatching(/^Classic encryption cannot stream/),
  ]);
  expect(runs).toBe(0);
});
