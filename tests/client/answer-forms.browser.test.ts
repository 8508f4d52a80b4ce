// Each form of answer, through the manual's nginx block to a page of another origin.
import { once } from 'node:events';
import { afterAll, expect, test } from '@jest/globals';
import { z } from 'zod';
import { route } from '../../src/index.ts';
import { bundle, launchBrowser } from '../support/browser.ts';
import { MODES, startIn } from '../support/modes.ts';
import { startNginx } from '../support/nginx.ts';
import { startServer } from '../support/service.ts';
import { until } from '../support/until.ts';

const LIST = Array.from({ length: 10_000 }, (_, id) => `Thé ${id}`);
const streams = [];

const list = (path, compress) =>
  route({
    method: 'get',
    path,
    summary: 'A long list',
    response: z.array(z.string()),
    compress,
    handler({ res }) {
      res.links({ next: '/next' });
      return LIST;
    },
  });
const events = route({
  method: 'get',
  path: '/events',
  summary: 'Events that the test writes',
  contentType: 'text/event-stream',
  handler({ req, res }) {
    res.type('text/event-stream').flushHeaders();
    streams.push({ res, lastId: req.get('last-event-id') });
    return res;
  },
});

const site = await startServer((_req, res) => res.end());
const routes = [list('/list', false), list('/compressed', true), events];
const service = await startIn('sealed', routes, { env: { CORS_ORIGINS: site.url } });
const [nginx, browser] = await Promise.all([startNginx([service.port]), launchBrowser()]);
afterAll(() => browser.close());

const page = await browser.newPage();
await page.goto(site.url);
await page.addScriptTag({ content: await bundle('sealwire/client', 'sealwire') });
await page.addScriptTag({ content: await bundle('eventsource', 'eventsource') });
await page.evaluate((options) => void (window.call = window.sealwire.createFetch(options)), {
  baseUrl: nginx.url,
  ...MODES.sealed.client,
});

test.each(['/list', '/compressed'])(
  '%s arrives, with a header that CORS would hide',
  async (path) => {
    const seen = await page.evaluate(async (path) => {
      const response = await window.call(path);
      return [response.headers.get('link'), await response.json()];
    }, path);
    expect(seen).toEqual(['</next>; rel="next"', LIST]);
  },
);

test('events arrive one by one, and an EventSource goes on after a cut', async () => {
  await page.evaluate((url) => {
    window.seen = [];
    window.source = new window.eventsource.EventSource(url, { fetch: window.call });
    window.source.onmessage = ({ data }) => window.seen.push(data);
  }, `${nginx.url}/events`);
  async function sendAndSee(stream, id) {
    stream.res.write(`retry: 5\nid: ${id}\ndata: thé ${id}\n\n`);
    await page.waitForFunction((count) => window.seen.length === count, id);
  }

  const first = await until(() => streams[0]);
  await sendAndSee(first, 1);
  await sendAndSee(first, 2);
  first.res.destroy();
  const second = await until(() => streams[1]);
  expect(second.lastId).toBe('2');
  await sendAndSee(second, 3);
  expect(await page.evaluate(() => window.seen)).toEqual(['thé 1', 'thé 2', 'thé 3']);

  const closed = once(second.res, 'close');
  await page.evaluate(() => window.source.close());
  await closed;
});
