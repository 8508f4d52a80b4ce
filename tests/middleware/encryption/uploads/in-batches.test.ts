import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { inBatches } from '../../../../src/middleware/encryption/uploads/in-batches.ts';

/** Notes the sizes of each batch's parts, and asks for no more. */
function start() {
  const req = new Readable({ read: () => undefined });
  const batches = [];
  const push = inBatches(req, (parts) => {
    batches.push(parts.map((part) => part?.length ?? 'end'));
    return false;
  });
  return { req, batches, push: (bytes) => push(bytes === null ? null : Buffer.alloc(bytes)) };
}

test('the parts of one turn go on together, without waiting for any more', async () => {
  const { batches, push } = start();
  expect([push(1), push(2)]).toEqual([true, true]);
  await nextTurn();
  push(3);
  await nextTurn();
  expect(batches).toEqual([[1, 2], [3]]);
});

test('the end goes on at once, after what was held, and nothing follows it', async () => {
  const { batches, push } = start();
  push(1);
  push(null);
  expect(batches).toEqual([[1, 'end']]);
  await nextTurn();
  expect(batches).toHaveLength(1);
});

test('no more than 128 KiB are held', () => {
  const { batches, push } = start();
  expect([push(65_536), push(65_535), push(1)]).toEqual([true, true, false]);
  expect(batches).toEqual([[65_536, 65_535, 1]]);
});

test('a reader that is behind pauses the sender at the next part', () => {
  const { req, batches, push } = start();
  req.push('unread');
  expect(push(1)).toBe(false);
  expect(batches).toEqual([[1]]);
});

test('a request that has failed meanwhile gets nothing', async () => {
  const { req, batches, push } = start();
  push(1);
  req.destroy();
  await nextTurn();
  expect(batches).toEqual([]);
});
