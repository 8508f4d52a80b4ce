import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import { MemoryReplayStore } from '../../src/exchange/replay.ts';

const TTL = 150_000;
/** Records expire in batches, at most this late. */
const LATE = 10_000;

beforeEach(() => jest.useFakeTimers({ now: 0 }));
afterEach(() => jest.useRealTimers());

test.each([0, 1, LATE, LATE + 1])('a record made at %i ms lasts its time, then expires', (at) => {
  const store = new MemoryReplayStore();
  store.record('first', TTL);
  jest.setSystemTime(at);
  expect(store.record('id', TTL)).toBe(true);
  jest.setSystemTime(at + TTL - 1);
  expect(store.record('id', TTL)).toBe(false);
  jest.setSystemTime(at + TTL + LATE);
  expect(store.record('id', TTL)).toBe(true);
});

test('when full it refuses, evicts nothing, and has room again as records expire', () => {
  const store = new MemoryReplayStore(2);
  store.record('old', TTL);
  jest.setSystemTime(TTL - 1);
  store.record('young', TTL);
  expect(() => store.record('new', TTL)).toThrow('No room');
  expect([store.record('old', TTL), store.record('young', TTL)]).toEqual([false, false]);

  jest.setSystemTime(TTL + LATE);
  expect([store.record('new', TTL), store.record('young', TTL)]).toEqual([true, false]);
});

test('a clock that is set back expires nothing', () => {
  const store = new MemoryReplayStore();
  jest.setSystemTime(10 * TTL);
  store.record('id', TTL);
  jest.setSystemTime(0);
  store.record('other', TTL);
  jest.setSystemTime(10 * TTL);
  expect(store.record('id', TTL)).toBe(false);
});
