import { gzipSync } from 'node:zlib';
import { afterAll, expect, test } from '@jest/globals';
import { decodeProtectedHeader } from 'jose';
import { launchBrowser, splitClient } from '../support/browser.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer, startService } from '../support/service.ts';

const KEY_EXCHANGE = /MLKEM768|ML-KEM/;
const key = newServiceKey();
const [files, browser] = await Promise.all([splitClient(), launchBrowser()]);
const site = await startServer(({ url }, res) => {
  res.setHeader('content-type', files.has(url) ? 'text/javascript' : 'text/html');
  res.end(files.get(url));
});
const service = await startService({
  CORS_ORIGINS: site.url,
  ENCRYPTION_PRIVATE_KEYS: key.entry,
  REQUIRE_ENCRYPTION: 'true',
});

afterAll(() => browser.close());

/** Makes one write from a new page. Gives its answer, its kind of channel and the scripts loaded. */
async function write(forwardSecrecy) {
  const page = await browser.newPage();
  const scripts = [];
  page.on('request', (sent) => scripts.push(files.get(new URL(sent.url()).pathname) ?? []));
  await page.goto(site.url);
  await page.addScriptTag({
    type: 'module',
    content: "import { createFetch } from '/client.js'; window.createFetch = createFetch;",
  });
  await page.waitForFunction('window.createFetch');
  const wire = page.waitForRequest((sent) => sent.method() === 'POST');
  const answer = await page.evaluate(
    async (options) => {
      const body = new URLSearchParams({ message: 'Hello' });
      const api = window.createFetch(options);
      return (await api('/v1/system/echo', { method: 'POST', body })).json();
    },
    { baseUrl: service.url, publicKey: key.jwk, forwardSecrecy },
  );
  const { typ } = decodeProtectedHeader((await wire).headers()['sealed-key']);
  return { answer, typ, code: scripts.flat().join('\n') };
}

test('a page gets a forward-secret channel', async () => {
  const { answer, typ, code } = await write(true);
  expect([answer, typ]).toEqual([{ message: 'Hello' }, 'sealed-ticket']);
  expect(KEY_EXCHANGE.test(code)).toBe(true);
});

test('a page that does not ask loads none of that code, and under 20,000 bytes gzipped', async () => {
  const { answer, typ, code } = await write(false);
  expect([answer, typ]).toEqual([{ message: 'Hello' }, 'sealed-key']);
  expect(KEY_EXCHANGE.test(code)).toBe(false);
  expect(gzipSync(code).length).toBeLessThan(20_000);
});
