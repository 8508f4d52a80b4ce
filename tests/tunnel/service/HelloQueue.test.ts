import { expect, test } from '@jest/globals';
import { HelloQueue } from '../../../src/tunnel/service/HelloQueue.ts';

test('senders take turns, so a flood from one does not hold up another', async () => {
  const queue = new HelloQueue();
  const order = [];
  const ask = (sender) => queue.turn(sender).then(() => order.push(sender));
  await Promise.all([...Array(60).fill('flood'), 'other'].map(ask));
  // About ten start at once, on the time that was saved up.
  expect(order.indexOf('other')).toBeLessThan(20);
});

test("one sender's line is bounded, and leaves room for others", async () => {
  const queue = new HelloQueue();
  const asked = Array.from({ length: 600 }, () => queue.turn('flood'));
  const other = queue.turn('other');
  await expect(asked.at(-1)).rejects.toMatchObject({ status: 429, name: 'TooManyHandshakes' });
  await expect(other).resolves.toBeUndefined();
  const served = (await Promise.allSettled(asked)).filter(({ reason }) => !reason);
  expect(served.length).toBeGreaterThanOrEqual(512);
  expect(served.length).toBeLessThan(540);
});
