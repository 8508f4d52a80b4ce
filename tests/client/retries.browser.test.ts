import { afterAll, expect, test } from '@jest/globals';
import { bundle, launchBrowser } from '../support/browser.ts';
import { ordersFeature } from '../support/orders.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer, startService } from '../support/service.ts';
import { isCall, startRelay } from '../support/relay.ts';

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

  const proxy = await startRelay((await startService(settings, routes)).url);
  const page = await browser.newPage();
  await page.goto(site.url);
  await page.addScriptTag({ content: script });
  const client = await page.evaluateHandle((given) => window.sealwire.createFetch(given), {
    baseUrl: proxy.url,
    publicKey: key.jwk,
    ...options,
  });
  const order = (item) =>
    client.evaluate(async (call, item) => {
      const headers = { 'content-type': 'application/json' };
      const body = JSON.stringify({ item });
      return (await call('/v1/orders', { method: 'POST', headers, body })).json();
    }, item);
  const sent = () => proxy.requests.filter(isCall).length;
  return { proxy, order, placed, sent };
}

test("a write whose answer is a gateway's 502 runs once, and gets its answer", async () => {
  const { proxy, order, placed, sent } = await openShop();
  // It has no CORS headers, so the page sees a network error.
  proxy.spoil((request, forward) => forward(request).then(() => ({ status: 502, headers: {} })));
  expect(await order('tea')).toEqual({ item: 'tea' });
  expect([placed, sent()]).toEqual([['tea'], 2]);
});

test('with retries, a page on another origin waits for Retry-After', async () => {
  const limit = { RATE_LIMIT_MAX: '1', RATE_LIMIT_WINDOW_MS: '2000' };
  const { order, placed, sent } = await openShop(limit, { retries: 1 });
  await order('tea');
  expect(await order('jam')).toEqual({ item: 'jam' });
  expect([placed, sent()]).toEqual([['tea', 'jam'], 3]);
});
