import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { build } from 'esbuild';

const INPUTS = ['package.json', 'package-lock.json', 'tsconfig.json', 'scripts/build.js'];
/** Says what `dist` was built from. Every test script and `pack:all` ask for a build, and one is enough. */
const STAMP = 'dist/.inputs';

function digestOfInputs() {
  const sources = fs.readdirSync('src', { recursive: true }).map((path) => join('src', path));
  const hash = createHash('sha256');
  for (const path of [...INPUTS, ...sources.sort()])
    if (fs.statSync(path, { throwIfNoEntry: false })?.isFile())
      hash.update(`${path}\0`).update(fs.readFileSync(path));
  return hash.digest('hex');
}

const digest = digestOfInputs();
if (!fs.existsSync(STAMP) || fs.readFileSync(STAMP, 'utf8') !== digest) {
  fs.rmSync('dist', { recursive: true, force: true });
  // Not through npx. Under `npx --package GIT_URL`, it would wait for the npx that started this build.
  execFileSync(process.execPath, ['node_modules/typescript/bin/tsc'], { stdio: 'inherit' });
  fs.chmodSync('dist/cli/main.js', 0o755);
  fs.cpSync('src/cli/new/template', 'dist/cli/new/template', { recursive: true });

  await build({
    entryPoints: ['dist/client/docs-page.js'],
    outfile: 'dist/docs-page.js',
    bundle: true,
    minify: true,
  });
  fs.writeFileSync(STAMP, digest);
}
