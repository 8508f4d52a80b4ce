import { performance } from 'node:perf_hooks';
import { expect, test } from '@jest/globals';
import { KeyWorkQueue } from '../../src/exchange/KeyWorkQueue.ts';

test('senders take turns, so a flood from one does not hold up another', async () => {
  const queue = new KeyWorkQueue();
  await queue.turn('flood', 30);
  const order = [];
  const ask = (sender) => queue.turn(sender, 0.1).then(() => order.push(sender));
  await Promise.all([...Array(50).fill('flood'), 'other'].map(ask));
  expect(order.indexOf('other')).toBe(1);
});

test('the work never gets more than half of the time, beyond what was saved up', async () => {
  const start = performance.now();
  const queue = new KeyWorkQueue();
  await Promise.all(Array.from({ length: 61 }, () => queue.turn('flood', 2)));
  expect(performance.now() - start).toBeGreaterThan(2 * (60 * 2 - 20) - 1);
});

test.each([
  ['one sender', () => 'flood', 512],
  ['all senders', (index) => `sender ${index}`, 2048],
])('the line of %s is bounded', async (_whose, senderOf, places) => {
  const queue = new KeyWorkQueue();
  await queue.turn('first', 60);
  const asked = Array.from({ length: places + 3 }, (_, index) => queue.turn(senderOf(index), 0));
  const refused = (await Promise.allSettled(asked)).filter(({ reason }) => reason);
  expect(refused.map(({ reason }) => reason.code)).toEqual(Array(3).fill('LimitExceeded'));
});
