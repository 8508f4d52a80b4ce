import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, rmSync } from 'node:fs';
import { build } from 'esbuild';

rmSync('dist', { recursive: true, force: true });
// Not through npx. Under `npx --package GIT_URL`, it would wait for the npx that started this build.
execFileSync(process.execPath, ['node_modules/typescript/bin/tsc'], { stdio: 'inherit' });
chmodSync('dist/cli/main.js', 0o755);
cpSync('src/cli/new/template', 'dist/cli/new/template', { recursive: true });

await build({
  entryPoints: ['dist/client/docs-page.js'],
  outfile: 'dist/docs-page.js',
  bundle: true,
  minify: true,
});
