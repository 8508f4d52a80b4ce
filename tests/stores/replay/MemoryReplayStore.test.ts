import { afterEach, beforeEach, expect, test } from '@jest/globals';
import { MAX_KEPT_BYTES } from '../../../src/stores/replay/KeptAnswers.ts';
import { MemoryReplayStore } from '../../../src/stores/replay/MemoryReplayStore.ts';

const HOUR = 3_600_000;
const TTL = 150_000;
/** Records expire in batches, at most this late. */
const LATE = 10_000;

let wall, monotonic;
const { now: realWall } = Date;
beforeEach(() => {
  [wall, monotonic] = [0, 0];
  Date.now = () => wall;
  performance.now = () => monotonic;
});
afterEach(() => {
  Date.now = realWall;
  delete performance.now;
});

const pass = (ms) => ([wall, monotonic] = [wall + ms, monotonic + ms]);
const stepWallClock = (ms) => (wall += ms);

test.each([0, 1, LATE, LATE + 1])('a record made at %i ms lasts its time, then expires', (at) => {
  const store = new MemoryReplayStore();
  store.record('first', TTL);
  pass(at);
  expect(store.record('id', TTL)).toBe(true);
  pass(TTL - 1);
  expect(store.record('id', TTL)).toBe(false);
  pass(LATE + 1);
  expect(store.record('id', TTL)).toBe(true);
});

test('when full it refuses, evicts nothing, and has room again as records expire', () => {
  const store = new MemoryReplayStore(2);
  store.record('old', TTL);
  pass(TTL - 1);
  store.record('young', TTL);
  expect(() => store.record('new', TTL)).toThrow('No room');
  expect([store.record('old', TTL), store.record('young', TTL)]).toEqual([false, false]);

  pass(LATE + 1);
  expect([store.record('new', TTL), store.record('young', TTL)]).toEqual([true, false]);
});

test.each([
  [HOUR, TTL],
  [-HOUR, HOUR + TTL],
])('after a step of %i ms, a record lasts until both clocks have passed it', (step, lifeMs) => {
  const store = new MemoryReplayStore();
  const { id } = store.history();
  store.record('id', TTL);
  stepWallClock(step);
  pass(lifeMs - 1);
  expect(store.record('id', TTL)).toBe(false);
  pass(LATE + 1);
  expect([store.record('id', TTL), store.history().id]).toEqual([true, id]);
});

test('a clock that is set back to the time of a record that is gone starts a new history', () => {
  const store = new MemoryReplayStore();
  const before = store.history();
  store.record('id', TTL);
  pass(HOUR);
  store.record('other', TTL);
  stepWallClock(-HOUR);
  const after = store.history();
  expect(after.id).not.toBe(before.id);
  expect([after.ageMs, store.history().id]).toEqual([0, after.id]);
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
  pass(TTL + LATE);
  expect(flood(store, 'first')).toBe(750);
});

test('each store has an id of its own, and an age that the wall clock does not move', () => {
  const store = new MemoryReplayStore();
  stepWallClock(HOUR);
  pass(250);
  expect(store.history()).toMatchObject({ id: expect.any(String), ageMs: 250 });
  expect(new MemoryReplayStore().history().id).not.toBe(store.history().id);
});

test.each([0, HOUR, -HOUR])('an answer is kept for its time, after a step of %i ms', (step) => {
  const store = new MemoryReplayStore();
  pass(1);
  store.keepAnswer('id', 'answer', TTL, 'sender');
  stepWallClock(step);
  pass(TTL - 1);
  expect([store.keptAnswer('id'), store.keptAnswer('other')]).toEqual(['answer', undefined]);
  pass(2);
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
