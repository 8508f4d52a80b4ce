import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import { MAX_KEPT_BYTES } from '../../../src/stores/replay/KeptAnswers.ts';
import { MemoryReplayStore } from '../../../src/stores/replay/MemoryReplayStore.ts';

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

test('tells 100,000 ids apart, and knows each again', () => {
  const store = new MemoryReplayStore();
  const ids = Array.from({ length: 100_000 }, (_, index) => `id-${index}`);
  const recordAll = () => ids.filter((id, index) => store.record(id, TTL + (index % 3) * LATE));
  expect([recordAll().length, recordAll().length]).toEqual([ids.length, 0]);
});

/** Records for `sender` until it is refused, and gives how many it got. */
function flood(store, sender) {
  for (let count = 0; ; count++) {
    try {
      store.record(`${sender}-${Date.now()}-${count}`, TTL, sender);
    } catch {
      return count;
    }
  }
}

test('one sender gets three quarters of the store, and has them again once they expire', () => {
  const store = new MemoryReplayStore(1000);
  expect(flood(store, 'first')).toBe(750);
  expect(flood(store, 'second')).toBe(188);
  expect(store.record('id', TTL, 'third')).toBe(true);
  jest.setSystemTime(TTL + LATE);
  expect(flood(store, 'first')).toBe(750);
});

test('each store has an id of its own, and is whole from the next second', () => {
  jest.setSystemTime(10_300);
  const store = new MemoryReplayStore();
  jest.advanceTimersByTime(250);
  expect(store.history()).toEqual({ id: expect.any(String), since: 11, ageMs: 250 });
  expect(new MemoryReplayStore().history().id).not.toBe(store.history().id);
});

test('an answer is kept for its time', () => {
  const store = new MemoryReplayStore();
  store.keepAnswer('id', 'answer', TTL, 'sender');
  jest.setSystemTime(TTL - 1);
  expect([store.keptAnswer('id'), store.keptAnswer('other')]).toEqual(['answer', undefined]);
  jest.setSystemTime(TTL);
  expect(store.keptAnswer('id')).toBeUndefined();
});

test('a flood of answers stays within the budget, and pushes out only its own oldest', () => {
  const store = new MemoryReplayStore();
  const large = 'x'.repeat(64 * 1024);
  store.keepAnswer('quiet', large, TTL, 'quiet sender');
  const ids = Array.from({ length: 2000 }, (_, index) => `flood-${index}`);
  for (const id of ids) store.keepAnswer(id, large, TTL, 'busy sender');

  const left = ids.filter((id) => store.keptAnswer(id));
  expect(left).toEqual(ids.slice(-left.length));
  expect(left.length * large.length).toBeLessThan(MAX_KEPT_BYTES);
  expect(left.length * large.length).toBeGreaterThan(MAX_KEPT_BYTES / 2);
  expect(store.keptAnswer('quiet')).toBe(large);
});

test('answers of the size that wastes most room still fit, and stay apart', () => {
  const store = new MemoryReplayStore();
  const answerTo = (index) => `${index}`.padEnd(193, '.');
  const count = Math.ceil(MAX_KEPT_BYTES / 193);
  for (let index = 0; index < count; index++)
    store.keepAnswer(`${index}`, answerTo(index), TTL, 'sender');
  for (const index of [count - 1, count - 50_000])
    expect(store.keptAnswer(`${index}`)).toBe(answerTo(index));
});
