import { copyFileSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { beforeAll, describe, expect, test } from '@jest/globals';
import { CLASSIC, openEnvelope, SECRET } from '../support/classic.ts';
import { listening, runNode, spawnService } from '../support/process.ts';
import { newServiceKey } from '../support/sealed.ts';
import { until } from '../support/until.ts';
import { archiveOf, install, INSTALL_MS, start } from './installation.ts';

const ENTRIES = {
  sealwire: 'App',
  'sealwire/express': 'encryption',
  'sealwire/node': 'sealedServer',
  'sealwire/client': 'createFetch',
  'sealwire/crypto': 'encryptTextSync',
  'sealwire/foreign': 'decryptForeign',
  'sealwire/tools': 'hashPassword',
};
/** All that an entry for browsers may load. */
const PORTABLE =
  /^node:(buffer|crypto|stream|util)$|\/node_modules\/(jose|@noble|eventsource-parser|idb-keyval|sealwire\/dist\/(client|crypto|tunnel\/[\w-]+\.js|lib\/(http|http-events|edit-distance)\.js))(\/|$)/;
/** An SDK that takes only an older version of OpenTelemetry's API than the newest. */
const OLDER_TELEMETRY = ['@opentelemetry/api@1.4.1', '@opentelemetry/sdk-trace-node@1.15.2'];

const archive = archiveOf('sealwire');
let cwd;

beforeAll(async () => {
  // The package must run without its optional SQLite driver.
  cwd = await install([archive, ...OLDER_TELEMETRY, '--omit=optional'], 'consumer');
}, INSTALL_MS);

async function output(...args) {
  const { code, stdout, stderr } = await runNode(args, { cwd });
  expect({ code, stderr, ...(code && { stdout }) }).toEqual({ code: 0, stderr: '' });
  return stdout;
}

const call = async (options, path) =>
  JSON.parse(await output('call.mjs', JSON.stringify(options), path));

describe('the archive', () => {
  test('holds the build, and nothing else of the checkout', () => {
    const names = readdirSync(join(cwd, 'node_modules/sealwire'));
    const optional = ['README.md', 'node_modules'];
    expect(names.filter((name) => !optional.includes(name)).sort()).toEqual([
      'LICENSE',
      'dist',
      'package.json',
    ]);
  });

  test('gives publint nothing to say', async () => {
    const publint = resolve('node_modules/.bin/publint');
    expect(await output(publint, '--strict', archive)).toContain('All good');
  });
});

describe('the service', () => {
  test("runs with a controller of its user's own, and takes a sealed call", async () => {
    const { entry, jwk } = newServiceKey();
    const env = { ENCRYPTION_PRIVATE_KEYS: entry, REQUIRE_ENCRYPTION: 'true' };
    const { url, child, exited } = await spawnService(env, { args: ['greeter.mjs'], cwd });
    const answer = await call({ baseUrl: url, publicKey: jwk }, '/v1/greet/Ada');
    expect(answer).toEqual({ greeting: 'Hello, Ada' });
    const { paths } = await (await fetch(`${url}/docs/openapi.json`)).json();
    expect(paths).toHaveProperty(['/v1/greet/{name}']);
    child.kill('SIGTERM');
    expect(await exited).toBe(0);
  });

  test("gives spans to an app that pins another version of OpenTelemetry's API", async () => {
    const service = await spawnService({}, { args: ['--import=./sdk.mjs', 'greeter.mjs'], cwd });
    await fetch(`${service.url}/v1/greet/Ada`);
    await until(() => service.stderr.includes('span: GET /v1/greet/:name'));
    expect(existsSync(join(cwd, 'node_modules/sealwire/node_modules/@opentelemetry'))).toBe(false);
  });

  test('runs from `npx sealwire serve`, with encryption and the docs', async () => {
    const env = { PORT: '0', ...CLASSIC };
    const { url } = await listening(start('npx --no-install sealwire serve', cwd, env));
    const envelope = await (await fetch(`${url}/v1/system/time`)).text();
    expect(openEnvelope(envelope)).toHaveProperty('utc');
    expect(await call({ baseUrl: url, secret: SECRET }, '/v1/system/time')).toHaveProperty('utc');

    const page = await (await fetch(`${url}/docs`)).text();
    const files = [...page.matchAll(/(?:src|href)=["'](.+?)["']/g)].map(([, file]) => file);
    expect(files).toEqual(expect.arrayContaining(['docs-page.js', 'swagger-ui-bundle.js']));
    for (const file of [...files, 'openapi.json']) {
      const response = await fetch(new URL(file, `${url}/docs/`));
      await response.arrayBuffer();
      expect({ file, status: response.status }).toEqual({ file, status: 200 });
    }
  });
});

describe('the entries', () => {
  test('are all listed here', () => {
    const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
    const names = Object.keys(exports).map((path) => path.replace('.', 'sealwire'));
    expect(names).toEqual([...Object.keys(ENTRIES), 'sealwire/package.json']);
  });

  test.each(Object.entries(ENTRIES))('%s loads by import and by require', async (entry, name) => {
    const print = (loaded) => `console.log(typeof (${loaded}).${name})`;
    const imported = print(`await import('${entry}')`);
    expect(await output('--input-type=module', '-e', imported)).toBe('function\n');
    expect(await output('-e', print(`require('${entry}')`))).toBe('function\n');
  });

  test.each(['sealwire/client', 'sealwire/crypto'])('%s loads no server code', async (entry) => {
    const program = `require('node:module').register(require('node:url').pathToFileURL('print-loads.mjs')); import('${entry}')`;
    const urls = (await output('--no-deprecation', '-e', program)).trim().split('\n');
    expect(urls).toContainEqual(expect.stringContaining('/crypto/platform/node.js'));
    expect(urls.filter((url) => !PORTABLE.test(url))).toEqual([]);
  });

  test.each(['mts', 'cts'])('have the right types in a .%s file', async (extension) => {
    expect(existsSync(join(cwd, 'node_modules/@types/ws'))).toBe(false);
    const file = `consumer.${extension}`;
    copyFileSync(join(cwd, 'typed.ts'), join(cwd, file));
    const tsc = resolve('node_modules/typescript/bin/tsc');
    // As in a server's project: without the DOM's types, and with the package's own checked.
    const flags = '--noEmit --strict --module nodenext --lib es2023 --types node'.split(' ');
    expect(await output(tsc, ...flags, file)).toBe('');
  });
});
