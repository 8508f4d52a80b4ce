import { afterAll, afterEach, expect, test } from '@jest/globals';
import { route } from '../../src/index.ts';
import { bundle, launchBrowser } from '../support/browser.ts';
import { FIXED_CLASSIC, SECRET } from '../support/classic.ts';
import { ALPHA, API_KEYS } from '../support/credentials.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer, startService } from '../support/service.ts';

const HOST = 'app.test';
const MESSAGE = 'Grüße, 日本語 🔐';
const LONG_TEXT = 'a line of a long answer\n'.repeat(50_000);

const download = route({
  method: 'get',
  path: '/v1/download',
  summary: 'A streamed answer, for a caller',
  auth: 'caller',
  contentType: 'text/plain',
  handler: ({ res }) => {
    res.type('text').write(LONG_TEXT);
    return res.end();
  },
});

const cached = route({
  method: 'get',
  path: '/v1/cached',
  summary: 'An answer that the browser may keep',
  plain: true,
  contentType: 'application/json',
  handler: ({ res }) => res.set('Cache-Control', 'max-age=600').json([1]),
});

const key = newServiceKey();
const site = await startServer((_req, res) => res.end());
const shared = { CORS_ORIGINS: site.url, REQUIRE_ENCRYPTION: 'true', API_KEYS };
const [classic, sealed, script, browser] = await Promise.all([
  startService({ ...shared, ...FIXED_CLASSIC }, [cached]),
  startService({ ...shared, ENCRYPTION_PRIVATE_KEYS: key.entry }, [download, cached]),
  bundle('sealwire/client', 'sealwire'),
  launchBrowser(`--host-resolver-rules=MAP ${HOST} 127.0.0.1`),
]);
const CLIENTS = {
  classic: { baseUrl: classic.url, secret: SECRET },
  'sealed to the published key': { baseUrl: sealed.url },
  'sealed to a pinned JWK': { baseUrl: sealed.url, publicKey: key.jwk },
  'sealed to a pinned PEM': { baseUrl: sealed.url, publicKey: key.pem },
};
let page;

afterEach(() => page?.close());
afterAll(() => browser.close());

/** Opens a page of `origin`, and gives a function that calls the service from there. */
async function open(origin, options) {
  page = await browser.newPage();
  await page.goto(origin);
  await page.addScriptTag({ content: script });
  const client = await page.evaluateHandle((given) => window.sealwire.createFetch(given), options);
  return (...args) =>
    client.evaluate(async (encryptedFetch, args) => {
      try {
        const response = await encryptedFetch(...args);
        const requestId = response.headers.get('x-request-id');
        return { status: response.status, requestId, text: await response.text() };
      } catch ({ name, code, message }) {
        return { name, code, message };
      }
    }, args);
}

const post = (body) => ({
  method: 'POST',
  headers: { 'content-type': 'application/json' },
  body: JSON.stringify(body),
});

test.each(Object.keys(CLIENTS))('%s: a page on another origin reads and writes', async (name) => {
  const call = await open(site.url, CLIENTS[name]);
  const time = await call('/v1/system/time');
  expect(time).toMatchObject({ status: 200, requestId: expect.any(String) });
  expect(JSON.parse(time.text)).toHaveProperty('utc');

  const wire = page.waitForResponse((response) => response.request().method() === 'POST');
  const echo = await call('/v1/system/echo', post({ message: MESSAGE }));
  expect(echo).toMatchObject({ status: 200, text: JSON.stringify({ message: MESSAGE }) });
  const response = await wire;
  expect(await response.headerValue('access-control-allow-origin')).toBe(site.url);
  expect(response.request().postData()).not.toContain('message');

  const refused = await call('/v1/system/echo', post({ message: 7 }));
  expect(JSON.parse(refused.text)).toMatchObject({ status: 400, name: 'ValidationFailed' });
});

test.each(['classic', 'sealed to a pinned JWK'])(
  '%s: a cached plain answer is not used',
  async (name) => {
    const call = await open(site.url, CLIENTS[name]);
    await page.evaluate(
      async (url) => (await fetch(url)).text(),
      `${CLIENTS[name].baseUrl}/v1/cached`,
    );
    expect(await call('/v1/cached')).toMatchObject({ status: 200, text: '[1]' });
  },
);

test('a sealed credential gets a streamed answer', async () => {
  const call = await open(site.url, { baseUrl: sealed.url });
  const sent = [];
  page.on('request', (request) => sent.push(request.allHeaders()));
  const { text } = await call('/v1/download', { headers: { authorization: ALPHA } });
  expect(text === LONG_TEXT).toBe(true);
  expect(sent).toHaveLength(2);
  expect(JSON.stringify(await Promise.all(sent))).not.toContain(ALPHA);
});

test.each(['classic', 'sealed to a pinned JWK'])('%s: an origin not listed fails', async (name) => {
  const stranger = await startServer((_req, res) => res.end());
  const call = await open(stranger.url, CLIENTS[name]);
  expect(await call('/v1/system/time')).toMatchObject({
    name: 'TypeError',
    message: 'Failed to fetch',
  });
});

test.each(Object.keys(CLIENTS))(
  '%s: an insecure page is told why, and sends nothing',
  async (name) => {
    const call = await open(`http://${HOST}:${site.port}`, CLIENTS[name]);
    const sent = [];
    page.on('request', (request) => request.resourceType() === 'fetch' && sent.push(request.url()));
    expect(await call('/v1/system/echo', post({ message: MESSAGE }))).toEqual({
      name: 'ClientError',
      code: 'InsecureContext',
      message: expect.stringContaining('use https or localhost'),
    });
    expect(sent).toEqual([]);
  },
);

test('the bundle has no Node import', () => {
  expect(script).not.toMatch(/["'`]node:|\brequire\(/);
});
