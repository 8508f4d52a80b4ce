import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { build } from 'esbuild';
import { chromium } from 'playwright-core';

const CHROMIUM_ARGS = [
  '--disable-quic',
  '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE *.localhost, EXCLUDE 127.0.0.1',
];

const onPath = (...names) =>
  execFileSync('sh', ['-c', names.map((name) => `command -v ${name}`).join(' || ')])
    .toString()
    .trim();

const chromiumPath = () => process.env.CHROMIUM_PATH ?? onPath('chromium', 'google-chrome');

/** The machine's own Chromium: CHROMIUM_PATH, or the one on PATH. It finds no host but loopback. */
export function launchBrowser(...args) {
  return chromium.launch({ executablePath: chromiumPath(), args: [...CHROMIUM_ARGS, ...args] });
}

export const BROWSER_NAMES = ['Chromium', 'Firefox'];

/**
 * Either browser under Puppeteer, since Playwright cannot drive a stock Firefox. It saves downloads
 * in `downloadPath`. FIREFOX_PATH names a Firefox that is not on PATH.
 */
export async function launchByName(name, downloadPath) {
  const { launch } = await import('puppeteer-core');
  if (name === 'Chromium')
    return launch({
      executablePath: chromiumPath(),
      args: [...CHROMIUM_ARGS, '--no-sandbox'],
      downloadBehavior: { policy: 'allow', downloadPath },
    });

  // All but loopback goes to a proxy that hangs up.
  const deadEnd = createServer((socket) => socket.destroy()).unref();
  await once(deadEnd.listen(0, '127.0.0.1'), 'listening');
  const { port } = deadEnd.address();
  const browser = await launch({
    browser: 'firefox',
    executablePath: process.env.FIREFOX_PATH ?? onPath('firefox-esr', 'firefox'),
    timeout: 120_000,
    extraPrefsFirefox: {
      'network.proxy.type': 1,
      'network.proxy.http': '127.0.0.1',
      'network.proxy.http_port': port,
      'network.proxy.ssl': '127.0.0.1',
      'network.proxy.ssl_port': port,
      'network.proxy.allow_bypass': false,
      'network.proxy.failover_direct': false,
      'network.trr.mode': 5,
      'browser.download.folderList': 2,
      'browser.download.dir': downloadPath,
      'browser.download.alwaysOpenPanel': false,
    },
  });
  return browser.once('disconnected', () => deadEnd.close());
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
