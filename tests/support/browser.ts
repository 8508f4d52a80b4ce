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
