// Follows the quick start in an empty folder, on free ports. Then it tries the rest of the project.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test } from '@jest/globals';
import { launchBrowser } from '../support/browser.ts';
import { onCleanup, scratchDirectory } from '../support/cleanup.ts';
import { blocks } from '../support/manual.ts';
import { listening } from '../support/process.ts';
import { freePort } from '../support/service.ts';
import { until } from '../support/until.ts';
import { archiveOf, example, INSTALL_MS, save, shell, start, VITE } from './installation.ts';

const PAGE = 'wiki/quick-start.md';
const GREETING = '{"text":"Hello, Ada"}';
const ports = { 8080: await freePort(), 8081: await freePort(), 5173: await freePort() };
const onPorts = (text) => text.replace(/\b(8080|8081|5173)\b/g, (port) => ports[port]);
const folder = scratchDirectory();
const cwd = join(folder, 'shop');
const read = (name) => readFileSync(join(cwd, name), 'utf8');

async function serve(script, port, env) {
  const run = start(onPorts(script), cwd, env);
  await until(() => {
    if (run.isOver) throw new Error(run.stdout + run.stderr);
    return fetch(`http://localhost:${ports[port]}/healthz`).catch(() => false);
  }, 60_000);
}

beforeAll(async () => {
  const [firstTerminal, secondTerminal] = blocks(PAGE, 'sh');
  const steps = firstTerminal.replace(' vite ', ` ${VITE} `).trim().split('\n');
  const env = { SEALWIRE: archiveOf('sealwire') };
  await shell(steps.slice(0, -1).join('\n'), folder, env);

  save(cwd, '.env', onPorts(read('.env')));
  await serve(steps.at(-1), 8080, { PORT: ports[8080] });
  for (const name of ['web/index.html', 'web/main.ts'])
    save(cwd, name, onPorts(example(PAGE, name)));
  await serve(secondTerminal, 5173);
}, 2 * INSTALL_MS);

test('the page shows the greeting, and the network only ciphertext', async () => {
  const browser = await launchBrowser();
  onCleanup(() => browser.close());
  const page = await browser.newPage();
  const exchanges = [];
  await page.route(onPorts('http://localhost:8080/**'), async (route) => {
    const request = route.request();
    const response = await route.fetch();
    const bytes = Buffer.concat([request.postDataBuffer(), await response.body()]);
    exchanges.push({ line: `${request.method()} ${new URL(request.url()).pathname}`, bytes });
    await route.fulfill({ response });
  });
  await page.goto(onPorts('http://localhost:5173'));
  await page.getByText('Hello, Ada').waitFor();

  expect(exchanges.map(({ line }) => line)).toEqual(['POST /_sealed', 'POST /_sealed']);
  for (const { bytes } of exchanges)
    expect(bytes.toString('latin1')).not.toMatch(/greetings|"Ada"|Hello/);
});

test('the types hold, and catch a misspelt field', async () => {
  save(cwd, 'web/misspelt.ts', read('web/main.ts').replace('name:', 'nmae:'));
  const errors = (await shell('! npm run typecheck', cwd)).match(/^.*error TS.*/gm);
  expect(errors).toEqual([expect.stringMatching(/^web\/misspelt\.ts.*nmae/)]);
});

test("the project's own tests pass", async () => {
  expect(await shell('npm test', cwd)).toMatch(/pass 3\n.*fail 0/);
});

test("the call in the project's README, and curl through the proxy, are answered", async () => {
  const [request] = /^npx sealwire request.*/m.exec(read('README.md'));
  expect(await shell(onPorts(request), cwd)).toBe(GREETING);

  const [proxy, curl] = blocks('wiki/commands.md', 'sh');
  await serve(`${proxy.trim()} --port 8081`, 8081);
  expect(await shell(onPorts(`${curl.trim()} --silent`), cwd)).toBe(GREETING);
});

test("a fresh clone gets keys as its README says, and its build serves as the image's does", async () => {
  const clone = join(folder, 'clone');
  await shell('git init --quiet && git add . && git checkout-index --all --prefix=../clone/', cwd);
  await shell('ln -s ../shop/node_modules . && npm run build', clone);
  const [, settings] = /^ENV (.*)/m.exec(read('Dockerfile'));
  const asInImage = `${settings} HOST=127.0.0.1 PORT=0 node dist/main.js`;
  await expect(shell(asInImage, clone)).rejects.toThrow('REQUIRE_ENCRYPTION needs');

  await shell(/^npx sealwire init[^`]*/m.exec(read('README.md'))[0], clone);
  const { url } = await listening(start(asInImage, clone));
  const request = `npx sealwire request ${url}/v1/greetings -d '{"name":"Ada"}'`;
  expect(await shell(`${request} --key-file public-key.json`, clone)).toBe(GREETING);
});
