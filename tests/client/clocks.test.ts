import { resolve } from 'node:path';
import { afterEach, expect, jest, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { ordersFeature } from '../support/orders.ts';
import { runNode } from '../support/process.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startService } from '../support/service.ts';
import { startProxy } from '../support/wire.ts';

const MINUTE = 60_000;
const trueNow = Date.now;
const moveClock = (ms) => jest.spyOn(Date, 'now').mockImplementation(() => trueNow() + ms);
afterEach(() => jest.restoreAllMocks());

const SETTINGS = { ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry };
const POST = {
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body: '{"item":"a"}',
};

test.each([-10, 10])(
  'a client %i minutes off reads and writes, and cannot be replayed',
  async (minutes) => {
    const { routes, placed } = ordersFeature();
    const proxy = await startProxy((await startService(SETTINGS, routes)).url);
    const calls = [
      ['/v1/orders', POST],
      ['/v1/orders/1', { headers: { authorization: 'Bearer a' } }],
      ['/v1/orders/1?q=a'],
      ['/'],
      ['/', { method: 'HEAD' }],
    ];
    const job = JSON.stringify({ baseUrl: proxy.url, offsetMs: minutes * MINUTE, calls });
    const { stdout } = await runNode([resolve('tests/fixtures/skewed-client.js'), job]);
    expect(stdout).toBe('201\n200\n200\n200\n200\n');

    // Ten minutes on, the replay records are gone, and the service has reached the fast client's time.
    const recorded = proxy.requests.filter(({ headers }) => headers['sealed-request']);
    for (const later of [3, 10]) {
      moveClock(later * MINUTE);
      const statuses = [];
      for (const request of recorded) statuses.push((await proxy.forward(request)).status);
      // The hello before each call, and a read with nothing sealed in it, are open to anyone.
      expect(statuses.slice(0, 6)).toEqual([200, 400, 200, 400, 200, 400]);
    }
    expect(placed).toEqual(['a']);
  },
);

test('a client fetches the keys again after an hour, and makes a new channel', async () => {
  const proxy = await startProxy((await startService(SETTINGS)).url);
  const call = createFetch({ baseUrl: proxy.url });
  for (const minutes of [0, 59, 61]) {
    moveClock(minutes * MINUTE);
    expect((await call('/')).status).toBe(200);
  }
  const channels = proxy.requests.map(({ headers }) => headers['sealed-key']);
  expect(channels.filter((wrapped) => !wrapped)).toHaveLength(2);
  expect(new Set(channels.filter(Boolean)).size).toBe(2);
});
