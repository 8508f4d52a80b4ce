import { request } from 'node:http';
import { afterAll, afterEach, expect, test } from '@jest/globals';
import { decodeProtectedHeader } from 'jose';
import { route, z } from '../../../src/index.ts';
import { launchBrowser } from '../../support/browser.ts';
import { FIXED_CLASSIC, SECRET } from '../../support/classic.ts';
import { ALPHA, API_KEYS } from '../../support/credentials.ts';
import { newServiceKey } from '../../support/sealed.ts';
import { startServer, startService } from '../../support/service.ts';

const HOST = 'docs.test';
const [TIME, ECHO] = ['getV1SystemTime', 'postV1SystemEcho'];
const ECHOED = { status: '200', body: expect.stringContaining('"message": "Hello"') };
/** What Chromium says of that header on any plain-http host. The page is none the worse for it. */
const COOP_NOTICE = /^The Cross-Origin-Opener-Policy header has been ignored/;
const ENCRYPTED = { REQUIRE_ENCRYPTION: 'true', API_KEYS };

const notice = route({
  method: 'get',
  path: '/v1/notices/:id',
  summary: 'A plain route with a parameter',
  plain: true,
  params: z.object({ id: z.string() }),
  contentType: 'text/plain',
  example: { params: { id: 'first' } },
  handler: ({ params, res }) => res.type('text').send(params.id),
});
const reply = route({
  method: 'post',
  path: '/v1/notices/:id',
  summary: 'An encrypted route on the same path',
  params: z.object({ id: z.string() }),
  body: z.object({ message: z.string() }),
  response: z.object({ message: z.string() }),
  example: { params: { id: 'first' }, body: { message: 'Hello' } },
  handler: ({ body }) => body,
});
const whoAmI = route({
  method: 'get',
  path: '/v1/me',
  summary: 'A route that needs a credential and a header',
  auth: 'caller',
  headers: z.object({ 'x-encryption-key': z.string() }),
  response: z.object({ id: z.string(), key: z.string() }),
  example: { headers: { 'x-encryption-key': 'an-example' } },
  handler: ({ caller, headers }) => ({ id: caller.id, key: headers['x-encryption-key'] }),
});
const routes = [notice, reply, whoAmI];

const browser = await launchBrowser(`--host-resolver-rules=MAP ${HOST} 127.0.0.1`);
const services = {
  plain: await startService(),
  classic: await startService({ ...ENCRYPTED, ...FIXED_CLASSIC }, routes),
  sealed: await startService(
    { ...ENCRYPTED, ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry },
    routes,
  ),
};
let page, problems;

afterEach(() => page.close());
afterAll(() => browser.close());

/** Opens the docs, and from then on notes each error and each request that leaves `base`. */
async function open(base) {
  page = await browser.newPage();
  page.setDefaultTimeout(20_000);
  problems = [];
  page.on('pageerror', ({ message }) => problems.push(message));
  page.on('console', (line) => {
    if (line.type() === 'error' && !COOP_NOTICE.test(line.text())) problems.push(line.text());
  });
  page.on('request', (sent) => sent.url().startsWith(`${base}/`) || problems.push(sent.url()));
  await page.goto(`${base}/docs`);
}

async function tryOut(operationId) {
  const block = page.locator(`.opblock[id$="-${operationId}"]`);
  await block.locator('.opblock-summary-control').click();
  await block.getByRole('button', { name: 'Try it out' }).click();
  await block.getByRole('button', { name: 'Execute' }).click();
  const answer = block.locator('.live-responses-table .response');
  return {
    status: await answer.locator('.response-col_status').innerText(),
    body: await answer.locator('.response-col_description').innerText(),
  };
}

const enterSecret = (secret) => page.getByLabel('SECRET_KEY').fill(secret);

function behindPrefix({ port }) {
  return startServer((req, res) => {
    const { method, headers, url } = req;
    if (!url.startsWith('/prefix/')) return res.writeHead(404).end();
    const options = { host: '127.0.0.1', port, method, headers, path: url.slice('/prefix'.length) };
    req.pipe(request(options, (from) => from.pipe(res.writeHead(from.statusCode, from.headers))));
  });
}

const MODES = Object.keys(services);

test.each(MODES)('%s: a GET and a POST show their answers', async (mode) => {
  await open(services[mode].url);
  if (mode === 'classic') await enterSecret(SECRET);
  expect(await tryOut(TIME)).toEqual({ status: '200', body: expect.stringContaining('"utc": "') });

  const wire = page.waitForResponse('**/echo');
  expect(await tryOut(ECHO)).toEqual(ECHOED);
  const travelled = [(await wire).request().postData(), await (await wire).text()];
  for (const text of travelled) expect(text.includes('"Hello"')).toBe(mode === 'plain');
  expect(problems).toEqual([]);
});

test.each(MODES)('%s: only the sealed exchange loads forward secrecy, and uses it', async (mode) => {
  await open(services[mode].url);
  if (mode === 'classic') await enterSecret(SECRET);
  const wire = page.waitForRequest((sent) => sent.method() === 'POST');
  await tryOut(ECHO);
  const loaded = await page.evaluate(() =>
    performance.getEntriesByType('resource').map(({ name }) => name),
  );
  const scripts = loaded.filter((url) => url.endsWith('.js'));
  const code = await Promise.all(scripts.map(async (url) => (await fetch(url)).text()));
  expect(code.some((text) => text.includes('MLKEM768'))).toBe(mode === 'sealed');
  const sealedKey = (await wire).headers()['sealed-key'];
  const typ = sealedKey && decodeProtectedHeader(sealedKey).typ;
  expect(typ).toBe(mode === 'sealed' ? 'sealed-ticket' : undefined);
});

test.each(MODES)('%s: it works behind a path prefix', async (mode) => {
  await open(`${(await behindPrefix(services[mode])).url}/prefix`);
  if (mode === 'classic') await enterSecret(SECRET);
  expect(await tryOut(ECHO)).toEqual(ECHOED);
  expect(problems).toEqual([]);
});

test.each(['classic', 'sealed'])('%s: only plain routes go unencrypted', async (mode) => {
  await open(services[mode].url);
  const wire = page.waitForResponse('**/notices/first');
  expect(await tryOut('getV1NoticesId')).toMatchObject({ status: '200' });
  expect(await (await wire).text()).toBe('first');
  if (mode === 'classic') await enterSecret(SECRET);
  expect(await tryOut('postV1NoticesId')).toEqual(ECHOED);
  expect(problems).toEqual([]);
});

test.each(['classic', 'sealed'])('%s: credentials reach the handler', async (mode) => {
  await open(services[mode].url);
  if (mode === 'classic') await enterSecret(SECRET);
  await page.getByRole('button', { name: 'Authorize', exact: true }).click();
  await page.getByLabel('auth-bearer-value').fill(ALPHA.replace('Bearer ', ''));
  await page.keyboard.press('Enter');
  await page.getByRole('button', { name: 'Close' }).first().click();
  expect((await tryOut('getV1Me')).body).toMatch(/"id": "key:alpha",\s+"key": "an-example"/);
  expect(problems).toEqual([]);
});

test('classic: a missing or wrong secret is explained, and can be corrected', async () => {
  await open(services.classic.url);
  expect((await tryOut(TIME)).body).toContain('Enter the SECRET_KEY');
  await enterSecret('another-secret-of-some-length');
  expect((await tryOut('getV1SystemInfo')).body).toContain('the secret is wrong');
  await enterSecret(SECRET);
  expect(await tryOut(ECHO)).toEqual(ECHOED);
});

test('plain: it works on a plain-http host', async () => {
  await open(`http://${HOST}:${services.plain.port}`);
  expect(await page.evaluate(() => isSecureContext)).toBe(false);
  expect(await tryOut(ECHO)).toEqual(ECHOED);
  expect(problems).toEqual([]);
});

test.each(['classic', 'sealed'])('%s: a plain-http host is explained', async (mode) => {
  await open(`http://${HOST}:${services[mode].port}`);
  expect(await page.getByRole('note').innerText()).toContain('https or localhost');
  expect(await page.getByLabel('SECRET_KEY').count()).toBe(0);
  expect((await tryOut(ECHO)).body).toContain('https or localhost');
  expect(await tryOut('getHealthz')).toMatchObject({ status: '200' });
  expect(problems).toEqual([]);
});
