import { execSync } from 'node:child_process';
import { chmodSync, cpSync, rmSync } from 'node:fs';
import { build } from 'esbuild';

rmSync('dist', { recursive: true, force: true });
execSync('npx tsc', { stdio: 'inherit' });
chmodSync('dist/cli/main.js', 0o755);
cpSync('src/cli/new/template', 'dist/cli/new/template', { recursive: true });
await build({
  entryPoints: ['dist/client/docs-page.js'],
  outfile: 'dist/docs-page.js',
  bundle: true,
  minify: true,
});
