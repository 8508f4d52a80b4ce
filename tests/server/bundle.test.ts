import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { build } from 'esbuild';
import { createFetch } from '../../src/client/index.ts';
import { version } from '../../src/lib/version.ts';
import { scratchDirectory } from '../support/cleanup.ts';
import { MAIN, spawnService } from '../support/process.ts';
import { newServiceKey } from '../support/sealed.ts';

const REQUIRE =
  "import { createRequire as makeRequire } from 'node:module'; const require = makeRequire(import.meta.url);";

test.each([
  ['service.mjs', { format: 'esm', banner: { js: REQUIRE } }],
  ['service.cjs', { format: 'cjs' }],
  ['minified.cjs', { format: 'cjs', minify: true }],
])('bundled as %s, the service runs with no node_modules', async (name, options) => {
  const outfile = join(scratchDirectory(), name);
  const common = { entryPoints: [MAIN], bundle: true, platform: 'node', logLevel: 'error' };
  await build({ ...common, outfile, ...options });
  const service = await spawnService(
    { ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry, METRICS_PORT: '0' },
    { args: [outfile] },
  );
  const get = async (path) => (await fetch(service.url + path)).json();

  expect((await createFetch({ baseUrl: service.url })('/v1/system/time')).status).toBe(200);
  expect((await get('/docs/openapi.json')).info.version).toBe(version);
  for (const path of ['/docs/', '/docs/docs-page.js', '/docs/swagger-ui.css'])
    expect((await get(path)).name).toBe('DocsPageNotBundled');
  service.child.kill();
  expect([await service.exited, service.stderr]).toEqual([0, '']);
});
