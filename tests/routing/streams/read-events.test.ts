import { expect, test } from '@jest/globals';
import { readEvents } from '../../../src/client/index.ts';
import { readAll } from './support.ts';

const FOREIGN = 'text/event-stream';
const OURS = 'text/event-stream; charset=utf-8; end=marked';
const read = (type, text, options) =>
  readAll(readEvents(new Response(text, { headers: { 'content-type': type } }), options));

test.each([
  [OURS, 'data: 1\n\n: end\n\n', undefined],
  [OURS, 'data: 1\n\n:\n\n', 'StreamFailed'],
  [FOREIGN, 'data: 1\n\n', undefined],
  [FOREIGN, 'data: 1\r\r', undefined],
  [FOREIGN, 'data: 1\r\n\r\n: bye', undefined],
  [FOREIGN, 'data: 1\n\ndata: 2', 'StreamFailed'],
  [FOREIGN, 'data: 1\n\ndata: [DONE]\n\n', 'InvalidResponse'],
])('%s with %j ends with the error %s', async (type, text, code) => {
  const { data, error } = await read(type, text);
  expect([data, error?.code]).toEqual([[1], code]);
});

test('parse reads events that are not JSON', async () => {
  const events = await read(FOREIGN, 'data: {}\n\ndata: [DONE]\n\n', { parse: String });
  expect(events).toEqual({ data: ['{}', '[DONE]'] });
});

test('an event that never ends is refused', async () => {
  const { error } = await read(FOREIGN, `data: ${'a'.repeat(17 * 1024 ** 2)}`);
  expect(error.message).toBe('An event is too long');
});
