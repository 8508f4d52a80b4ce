import { expect, test } from '@jest/globals';
import express from 'express';
import { encryption } from '../../../src/adapters/express.ts';
import { launchBrowser } from '../../support/browser.ts';
import { onCleanup } from '../../support/cleanup.ts';
import { startServer } from '../../support/service.ts';
import { key, runProxy } from './start.ts';

test('a page cannot use the proxy, not even one that came through it, but the address bar can', async () => {
  const reached = [];
  const app = express().use(encryption({ privateKeys: key.entry, paths: ['/'] }));
  app.get('/page', (_req, res) =>
    res.send('<img src="/spy/own"><script>fetch("/spy/own")</script>'),
  );
  app.all('/spy/:by', (req, res) => res.json(reached.push(req.params.by)));
  const { url } = await runProxy((await startServer(app)).url);
  const site = await startServer((_req, res) => res.setHeader('content-type', 'text/html').end());

  const browser = await launchBrowser();
  onCleanup(() => browser.close());
  const page = await browser.newPage();
  await page.goto(site.url);
  await page.evaluate(async (spy) => {
    const image = Object.assign(new Image(), { src: `${spy}/image` });
    await Promise.allSettled([
      image.decode(),
      fetch(`${spy}/cors`),
      fetch(`${spy}/get`, { mode: 'no-cors' }),
      fetch(`${spy}/post`, { mode: 'no-cors', method: 'POST', body: 'text' }),
    ]);
  }, `${url}/spy`);
  expect((await page.goto(`${url}/page`, { waitUntil: 'networkidle' })).status()).toBe(200);
  await page.goto(`${url}/spy/typed`);
  expect(reached).toEqual(['typed']);
});
