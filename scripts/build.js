import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, rmSync } from 'node:fs';
import { build } from 'esbuild';

rmSync('dist', { recursive: true, force: true });
// Not through npx. Under `npx --package GIT_URL`, it would wait for the npx that started this build.
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc'], { stdio: 'inherit' });
chmodSync('dist/cli/main.js', 0o755);
cpSync('src/cli/new/template', 'dist/cli/new/template', { recursive: true });

// The page is a classic script, for which esbuild splits off nothing. So its one import() is led
// to a module that is built apart, and that only a page with the sealed exchange then loads.
const KEY_EXCHANGE = 'docs-key-exchange.js';
const leaveOutKeyExchange = {
  name: 'leave-out-key-exchange',
  setup: ({ onResolve }) =>
    onResolve({ filter: /\/key-exchange\.js$/ }, () => ({
      path: `./${KEY_EXCHANGE}`,
      external: true,
    })),
};
await build({
  entryPoints: ['dist/client/docs-page.js'],
  outfile: 'dist/docs-page.js',
  bundle: true,
  minify: true,
  plugins: [leaveOutKeyExchange],
});
await build({
  entryPoints: ['dist/exchange/forward-secrecy/key-exchange.js'],
  outfile: `dist/${KEY_EXCHANGE}`,
  format: 'esm',
  bundle: true,
  minify: true,
});
