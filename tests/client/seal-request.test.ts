import { expect, test } from '@jest/globals';
import { newJti } from '../../src/client/seal-request.ts';

test('ids stay whole and distinct across refills of their random bytes', () => {
  const ids = Array.from({ length: 1000 }, newJti);
  expect(new Set(ids).size).toBe(1000);
  expect(ids.filter((id) => !/^[\w-]{22}$/.test(id))).toEqual([]);
});
