import { afterAll, expect, test } from '@jest/globals';
import { bundle, launchBrowser } from '../support/browser.ts';
import { ordersFeature } from '../support/orders.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer, startService } from '../support/service.ts';
import { startProxy } from '../support/wire.ts';

const key = newServiceKey();
const site = await startServer((_req, res) => res.end());
const [script, browser] = await Promise.all([
  bundle('sealwire/client', 'sealwire'),
  launchBrowser(),
]);
afterAll(() => browser.close());

/** A page on another origin, whose calls pass a proxy. */
async function openShop(env, options) {
  const { routes, placed } = ordersFeature();
  const settings = { ENCRYPTION_PRIVATE_KEYS: key.entry, CORS_ORIGINS: site.url, ...env };

  const proxy = await startProxy((await startService(settings, routes, { strict: true })).url);
  const page = await browser.newPage();
  await page.goto(site.url);
  await page.addScriptTag({ content: script });
  const client = await page.evaluateHandle((given) => window.sealwire.createFetch(given), {
    baseUrl: proxy.url,
    publicKey: key.jwk,
    strict: true,
    ...options,
  });
  const order = (item) =>
    client.evaluate(async (call, item) => {
      const headers = { 'content-type': 'application/json' };
      const body = JSON.stringify({ item });
      return (await call('/v1/orders', { method: 'POST', headers, body })).json();
    }, item);
  const sent = () => proxy.requests.map(({ method }) => method).filter((m) => m !== 'OPTIONS');
  return { proxy, order, placed, sent };
}

test.each([false, true])(
  "a write whose answer is a gateway's 502 runs once, and gets its answer (forwardSecrecy: %s)",
  async (forwardSecrecy) => {
    const { proxy, order, placed, sent } = await openShop({}, { retries: 1, forwardSecrecy });
    proxy.handle = async (request, forward) => {
      const answer = await forward(request);
      // It has no CORS headers, so the page sees a network error.
      return sent().join() === 'GET,POST' && request.body ? { status: 502, headers: {} } : answer;
    };
    expect(await order('tea')).toEqual({ item: 'tea' });
    expect([placed, sent()]).toEqual([['tea'], ['GET', 'POST', 'POST']]);
  },
);

test('a page reads Retry-After from another origin, and waits for it', async () => {
  const limit = { RATE_LIMIT_MAX: '1', RATE_LIMIT_WINDOW_MS: '3000' };
  const { proxy, order, placed } = await openShop(limit, { retries: 1 });
  expect(await order('tea')).toEqual({ item: 'tea' });
  const statuses = proxy.answers.map(({ status }) => status).filter((status) => status !== 204);
  expect([placed, statuses]).toEqual([['tea'], [200, 429, 201]]);
});
