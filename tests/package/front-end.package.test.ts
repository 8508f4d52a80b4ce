// The examples of the manual's page, built by Vite from the client's archive, in Chromium.
import { join } from 'node:path';
import { beforeAll, expect, test } from '@jest/globals';
import express from 'express';
import { launchBrowser } from '../support/browser.ts';
import { onCleanup } from '../support/cleanup.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer, startService } from '../support/service.ts';
import { archiveOf, example, install, INSTALL_MS, save, shell, VITE } from './installation.ts';

const PAGE = 'wiki/front-end.md';
const { entry, jwk } = newServiceKey();
const files = express();
const site = await startServer(files);
const service = await startService({
  ENCRYPTION_PRIVATE_KEYS: entry,
  REQUIRE_ENCRYPTION: 'true',
  CORS_ORIGINS: site.url,
});
let cwd, browser;

beforeAll(async () => {
  cwd = await install([archiveOf('sealwire-client'), VITE, 'react@19', 'react-dom@19'], 'page');
  save(cwd, 'ServerTime.jsx', example(PAGE, 'ServerTime.jsx'));
  files.use(express.static(join(cwd, 'dist')));
  browser = await launchBrowser();
  onCleanup(() => browser.close());
}, INSTALL_MS);

/** Builds the page with this `api.js`, and gives what it shows and the scripts that it loaded. */
async function visit(apiModule) {
  save(cwd, 'api.js', apiModule);
  const env = { VITE_API_URL: service.url, VITE_PUBLIC_KEY: JSON.stringify(jwk) };
  expect(await shell('npx vite build --logLevel warn', cwd, env)).toBe('');

  const page = await browser.newPage();
  const scripts = [];
  page.on('response', (each) => each.url().endsWith('.js') && scripts.push(each.text()));
  await page.goto(site.url);
  const shown = await page.locator('p', { hasNotText: 'Loading' }).textContent();
  return { shown, scripts: (await Promise.all(scripts)).join('') };
}

test.each([
  ['without', ''],
  ['with', 'forwardSecrecy: true,'],
])('a React page makes a sealed call, %s forward secrecy and its code', async (_, option) => {
  const { shown, scripts } = await visit(example(PAGE, 'api.js').replace('baseUrl', option + '$&'));
  expect(shown).toMatch(/^\d{4}-\d\d-\d\dT/);
  expect(scripts.includes('MLKEM768')).toBe(option !== '');
});
