import { expect, jest, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { startRedis } from '../support/redis.ts';
import { until } from '../support/until.ts';
import { KEY, startWay } from '../support/ways.ts';
import { startProxy } from '../support/wire.ts';

test("replicas with `redisUrl` share a session and a write's answer, and let go of Redis", async () => {
  const redis = await startRedis();
  const handler = jest.fn((_req, res) => res.end('Paid'));
  const start = () => startWay('sealedServer', handler, { redisUrl: redis.url });
  const [first, second] = [await start(), await start()];
  const proxy = await startProxy(first.url);
  const api = createFetch({ baseUrl: proxy.url, publicKey: KEY.jwk });
  await api('/');

  handler.mockClear();
  proxy.handle = async (message, forward) => {
    await forward(message, first.url);
    return forward(message, second.url);
  };
  expect(await (await api('/', { method: 'POST' })).text()).toBe('Paid');
  expect(handler).toHaveBeenCalledTimes(1);

  for (const { server } of [first, second]) await new Promise((resolve) => server.close(resolve));
  await until(() => redis.command('info clients').includes('connected_clients:1\r'));
});
