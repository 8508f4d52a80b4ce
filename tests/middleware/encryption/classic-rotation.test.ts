import { expect, test } from '@jest/globals';
import { createFetch } from '../../../src/client/index.ts';
import { FIXED_CLASSIC } from '../../support/classic.ts';
import { startService } from '../../support/service.ts';
import { underLoad } from '../../support/until.ts';
import { startProxy } from '../../support/wire.ts';

/** Two replicas behind a balancer that takes them in turn. */
async function startCluster(settings) {
  const replicas = await Promise.all([startService(settings), startService(settings)]);
  const balancer = await startProxy();
  let turn = 0;
  balancer.handle = (request, forward) => forward(request, replicas[turn++ % 2].url);
  return {
    url: balancer.url,
    async rollOut(changed, load) {
      for (const index of [0, 1]) {
        const [old, started] = [replicas[index], await startService(changed)];
        replicas[index] = started;
        await load.more(40);
        await old.close();
      }
    },
  };
}

/** Odd workers write and even ones read, each pair through the next of `clients`. */
function traffic(clients) {
  const headers = { 'content-type': 'application/json' };
  return underLoad(4, async (worker) => {
    const call = clients[(worker >> 1) % clients.length];
    const response = await (worker % 2
      ? call('/v1/system/echo', { method: 'POST', headers, body: '{"message":"a"}' })
      : call('/v1/system/time'));
    return response.status;
  });
}

test('the classic secret rotates under load with no failed request', async () => {
  const [old, next] = ['the-secret-from-last-year', 'the-secret-for-this-year'];
  const holding = (SECRET_KEY, SECRET_KEY_FALLBACKS) => ({
    ...FIXED_CLASSIC,
    SECRET_KEY,
    SECRET_KEY_FALLBACKS,
  });
  const { url: baseUrl, rollOut } = await startCluster(holding(old));
  const load = traffic([createFetch({ baseUrl, secret: [old, next] })]);
  await rollOut(holding(old, next), load);
  await rollOut(holding(next, old), load);
  await rollOut(holding(next), load);
  expect(new Set(await load.stop())).toEqual(new Set([200]));
});
