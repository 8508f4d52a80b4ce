import { expect, test } from '@jest/globals';
import { decodeProtectedHeader } from 'jose';
import { route, z } from '../../../src/index.ts';
import { launchBrowser } from '../../support/browser.ts';
import { FIXED_CLASSIC, SECRET } from '../../support/classic.ts';
import { ALPHA, API_KEYS } from '../../support/credentials.ts';
import { newServiceKey } from '../../support/sealed.ts';
import { startService } from '../../support/service.ts';
import { behindPrefix, DocsPage } from './DocsPage.ts';

const HOST = 'docs.test';
const [TIME, ECHO] = ['getV1SystemTime', 'postV1SystemEcho'];
const ECHOED = { status: '200', body: expect.stringContaining('"message": "Hello"') };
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
const docs = new DocsPage(browser);

const MODES = Object.keys(services);

test.each(MODES)('%s: a GET and a POST show their answers', async (mode) => {
  await docs.open(services[mode].url, mode);
  expect(await docs.tryOut(TIME)).toEqual({
    status: '200',
    body: expect.stringContaining('"utc": "'),
  });

  const wire = docs.page.waitForResponse('**/echo');
  expect(await docs.tryOut(ECHO)).toEqual(ECHOED);
  const travelled = [(await wire).request().postData(), await (await wire).text()];
  for (const text of travelled) expect(text.includes('"Hello"')).toBe(mode === 'plain');
  expect(docs.problems).toEqual([]);
});

test.each(MODES)(
  '%s: only the sealed exchange loads forward secrecy, and uses it',
  async (mode) => {
    const page = await docs.open(services[mode].url, mode);
    const wire = page.waitForRequest((sent) => sent.method() === 'POST');
    await docs.tryOut(ECHO);
    const loaded = await page.evaluate(() =>
      performance.getEntriesByType('resource').map(({ name }) => name),
    );
    const scripts = loaded.filter((url) => url.endsWith('.js'));
    const code = await Promise.all(scripts.map(async (url) => (await fetch(url)).text()));
    expect(code.some((text) => text.includes('MLKEM768'))).toBe(mode === 'sealed');
    const sealedKey = (await wire).headers()['sealed-key'];
    const typ = sealedKey && decodeProtectedHeader(sealedKey).typ;
    expect(typ).toBe(mode === 'sealed' ? 'sealed-ticket' : undefined);
  },
);

test.each(MODES)('%s: it works behind a path prefix', async (mode) => {
  await docs.open(await behindPrefix(services[mode]), mode);
  expect(await docs.tryOut(ECHO)).toEqual(ECHOED);
  expect(docs.problems).toEqual([]);
});

test.each(['classic', 'sealed'])('%s: only plain routes go unencrypted', async (mode) => {
  await docs.open(services[mode].url);
  const wire = docs.page.waitForResponse('**/notices/first');
  expect(await docs.tryOut('getV1NoticesId')).toMatchObject({ status: '200' });
  expect(await (await wire).text()).toBe('first');
  if (mode === 'classic') await docs.enterSecret(SECRET);
  expect(await docs.tryOut('postV1NoticesId')).toEqual(ECHOED);
  expect(docs.problems).toEqual([]);
});

test.each(['classic', 'sealed'])('%s: credentials reach the handler', async (mode) => {
  await docs.open(services[mode].url, mode);
  await docs.authorize('#auth-bearer-value', ALPHA.replace('Bearer ', ''));
  expect((await docs.tryOut('getV1Me')).body).toMatch(/"id": "key:alpha",\s+"key": "an-example"/);
  expect(docs.problems).toEqual([]);
});

test('classic: a missing or wrong secret is explained, and can be corrected', async () => {
  await docs.open(services.classic.url);
  expect((await docs.tryOut(TIME)).body).toContain('Enter the SECRET_KEY');
  await docs.enterSecret('another-secret-of-some-length');
  expect((await docs.tryOut('getV1SystemInfo')).body).toContain('the secret is wrong');
  await docs.enterSecret(SECRET);
  expect(await docs.tryOut(ECHO)).toEqual(ECHOED);
});

test('plain: it works on a plain-http host', async () => {
  await docs.open(`http://${HOST}:${services.plain.port}`);
  expect(await docs.page.evaluate(() => isSecureContext)).toBe(false);
  expect(await docs.tryOut(ECHO)).toEqual(ECHOED);
  expect(docs.problems).toEqual([]);
});

test.each(['classic', 'sealed'])('%s: a plain-http host is explained', async (mode) => {
  await docs.open(`http://${HOST}:${services[mode].port}`);
  expect(await docs.page.getByRole('note').innerText()).toContain('https or localhost');
  expect(await docs.page.getByLabel('SECRET_KEY').count()).toBe(0);
  expect((await docs.tryOut(ECHO)).body).toContain('https or localhost');
  expect(await docs.tryOut('getHealthz')).toMatchObject({ status: '200' });
  expect(docs.problems).toEqual([]);
});
