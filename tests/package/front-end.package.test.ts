// The examples of the manual's page, built by Vite from the client's archive, in Chromium.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { beforeAll, expect, test } from '@jest/globals';
import { build } from 'esbuild';
import express from 'express';
import { launchBrowser } from '../support/browser.ts';
import { onCleanup } from '../support/cleanup.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer, startService } from '../support/service.ts';
import { archiveOf, example, install, INSTALL_MS, save, shell, VITE } from './installation.ts';

const PAGE = 'wiki/client.md';
const { entry, jwk } = newServiceKey();
const files = express();
const site = await startServer(files);
const service = await startService({ ENCRYPTION_PRIVATE_KEYS: entry, CORS_ORIGINS: site.url });
const settings = { VITE_API_URL: service.url, VITE_PUBLIC_KEY: JSON.stringify(jwk) };
let cwd, page;

beforeAll(async () => {
  cwd = await install([archiveOf('sealwire-client'), VITE, 'react@19', 'react-dom@19'], 'page');
  for (const name of ['api.js', 'ServerTime.jsx']) save(cwd, name, example(PAGE, name));
  expect(await shell('npx vite build --logLevel warn', cwd, settings)).toBe('');
  files.use(express.static(join(cwd, 'dist')));

  const browser = await launchBrowser();
  onCleanup(() => browser.close());
  page = await browser.newPage();
  await page.goto(site.url);
}, INSTALL_MS);

async function bundle(contents) {
  const { outputFiles } = await build({
    stdin: { contents, resolveDir: cwd },
    define: { 'import.meta.env': JSON.stringify(settings) },
    bundle: true,
    minify: true,
    write: false,
  });
  return outputFiles[0].text;
}

test('a React page makes a sealed call', async () => {
  const shown = await page.locator('p', { hasNotText: 'Loading' }).textContent();
  expect(shown).toMatch(/^\d{4}-\d\d-\d\dT/);
});

test('a service worker makes a sealed call', async () => {
  save(cwd, 'dist/worker.js', await bundle("import './worker.js';"));
  const answer = await page.evaluate(async () => {
    const { serviceWorker } = navigator;
    await serviceWorker.register('worker.js');
    (await serviceWorker.ready).active.postMessage('/v1/system/time');
    return new Promise((resolve) => (serviceWorker.onmessage = ({ data }) => resolve(data)));
  });
  expect(answer).toContain('"utc"');
});

test("nothing of Node's or of ws is in a page", () => {
  const assets = join(cwd, 'dist/assets');
  const code = readdirSync(assets).map((name) => readFileSync(join(assets, name), 'utf8'));
  expect(code.join('')).toContain('/_sealed');
  expect(code.join('')).not.toMatch(/["'`]node:|\bBuffer\.|permessage-deflate|ws does not work/);
});

test('the client adds under 30 kB to a page, gzipped', async () => {
  const code = await bundle("import { createFetch } from 'sealwire-client'; self.f = createFetch;");
  expect(gzipSync(code).length).toBeLessThan(30_000);
});
