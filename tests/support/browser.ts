import { execFileSync } from 'node:child_process';
import { build } from 'esbuild';
import { chromium } from 'playwright-core';

/** The machine's own Chromium: CHROMIUM_PATH, or the one on PATH. */
export function launchBrowser(...args) {
  const executablePath =
    process.env.CHROMIUM_PATH ??
    execFileSync('sh', ['-c', 'command -v chromium || command -v google-chrome']).toString().trim();
  return chromium.launch({ executablePath, args: ['--disable-quic', ...args] });
}

/** The client as a bundler that splits at `import()` gives it: each file's text by its path. */
export async function splitClient() {
  const { outputFiles } = await build({
    stdin: { contents: "export * from 'sealwire/client';", resolveDir: process.cwd() },
    platform: 'browser',
    format: 'esm',
    bundle: true,
    minify: true,
    splitting: true,
    outdir: '/',
    entryNames: 'client',
    write: false,
  });
  return new Map(outputFiles.map(({ path, text }) => [path, text]));
}

/** Bundles a built entry of the package as a user's bundler would, exposing it as `globalName`. */
export async function bundle(entry, globalName) {
  const { outputFiles } = await build({
    stdin: { contents: `export * from '${entry}';`, resolveDir: process.cwd() },
    platform: 'browser',
    bundle: true,
    minify: true,
    globalName,
    write: false,
  });
  return outputFiles[0].text;
}
