import { expect, test } from '@jest/globals';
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
const removed = [];
const remove = route({
  method: 'delete',
  path: '/v1/notices',
  summary: 'A write without a body',
  handler: () => void removed.push('all'),
});
const routes = [notice, reply, whoAmI, remove];

const browser = await launchBrowser(
  `--host-resolver-rules=MAP ${HOST} 127.0.0.1, MAP docs.localhost 127.0.0.1`,
);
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

  const wire = docs.page.waitForResponse(/echo$|_sealed$/);
  expect(await docs.tryOut(ECHO)).toEqual(ECHOED);
  const travelled = [(await wire).request().postData(), await (await wire).text()];
  for (const text of travelled) expect(text.includes('"Hello"')).toBe(mode === 'plain');
  expect(docs.problems).toEqual([]);
});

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
  for (const operation of ['getV1SystemInfo', 'postV1NoticesId', 'deleteV1Notices'])
    expect((await docs.tryOut(operation)).body).toContain('the secret is wrong');
  expect(removed).toEqual([]);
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

test('sealed: under another name than loopback’s, the command trusts the published key', async () => {
  await docs.open(`http://docs.localhost:${services.sealed.port}`);
  await docs.tryOut(TIME);
  expect(await docs.commands()).toEqual([expect.stringContaining('--trust-published-key')]);
});

test('a document that does not load is explained', async () => {
  const page = await docs.open(services.plain.url);
  await page.route('**/openapi.json', (request) =>
    request.fulfill({ status: 429, headers: { 'retry-after': '42' } }),
  );
  await page.reload();
  await page.getByRole('status').getByText('rate limit is reached. Reload in 42 s').waitFor();
});

test('sealed: a call over the rate limit shows its 429', async () => {
  const { url, http } = await startService({
    ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry,
    RATE_LIMIT_MAX: '20',
    RATE_LIMIT_WINDOW_MS: '600000',
  });
  await (await docs.open(url)).locator('.opblock').first().waitFor();
  for (let sent = 0; sent < 20; sent++) await http.get('/');
  expect((await docs.tryOut(ECHO)).status).toMatch(/^429/);
});

test('a deep link shows its operation, with nothing over it', async () => {
  const page = await docs.open(services.classic.url);
  const link = await page.locator(`.opblock[id$="-${ECHO}"] a`).first().getAttribute('href');
  await page.goto('about:blank');
  await page.goto(`${services.classic.url}/docs/${link}`);
  await page.waitForFunction(() => {
    const { x, y } = document.querySelector('.opblock.is-open')?.getBoundingClientRect() ?? {};
    return (
      scrollY > 0 &&
      y < 50 &&
      document.elementFromPoint(x + 20, y + 10)?.closest('.opblock.is-open')
    );
  });
});
