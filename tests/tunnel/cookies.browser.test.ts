import cookieParser from 'cookie-parser';
import cookieSession from 'cookie-session';
import cors from 'cors';
import { doubleCsrf } from 'csrf-csrf';
import { afterEach, beforeAll, beforeEach, describe, expect, test } from '@jest/globals';
import express from 'express';
import express4 from 'express4';
import session from 'express-session';
import { WebSocketServer } from 'ws';
import { encryption } from '../../src/adapters/express.ts';
import { createFetch } from '../../src/client/index.ts';
import { route } from '../../src/index.ts';
import { bundle, launchBrowser } from '../support/browser.ts';
import { onCleanup } from '../support/cleanup.ts';
import { startFront } from '../support/front.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer, startService } from '../support/service.ts';
import { KEY, startWay, WAY_NAMES, WAYS_WITH_WEBSOCKETS } from '../support/ways.ts';

const NEXT_KEY = newServiceKey();
const SESSIONS = {
  'express-session': () => session({ secret: 'test', resave: false, saveUninitialized: false }),
  'cookie-session': () => cookieSession({ secret: 'test' }),
};
let browser, context, files, listed, unlisted;

function accountApp(sessions) {
  const csrf = doubleCsrf({
    getSecret: () => 'test',
    getSessionIdentifier: (req) => req.session.user,
  });
  return express()
    .use(sessions, cookieParser())
    .post('/sign-in', (req, res) => {
      req.session.user = 'demo';
      res.redirect(303, '/me');
    })
    .get('/me', (req, res) => res.send(req.session.user ?? 'nobody'))
    .get('/token', (req, res) => res.send(csrf.generateCsrfToken(req, res)))
    .post('/pay', csrf.doubleCsrfProtection, (_req, res) => res.send('paid'))
    .post('/sign-out', (req, res) => {
      if (req.session.destroy) return req.session.destroy(() => res.send('bye'));
      req.session = null;
      res.send('bye');
    })
    .use((error, _req, res, next) => (error.code ? res.status(403).send(error.code) : next(error)));
}

/** Sets the cookies that the query names, and answers with those that it got. */
function mirror(req, res) {
  res.setHeader('set-cookie', new URL(req.url, 'http://app').searchParams.getAll('set'));
  res.end(req.headers.cookie ?? '');
}
const setting = (...cookies) => `/?${new URLSearchParams(cookies.map((each) => ['set', each]))}`;

async function openPage(origin, baseUrl = origin) {
  const page = await context.newPage();
  await page.goto(`${origin}/page`);
  /** Gives the answer's text, or the error's message. */
  page.call = (path, init) =>
    page.evaluate(
      ([options, path, init]) =>
        (window.api ??= window.sealwire.createFetch(options))(path, init).then(
          (response) => response.text(),
          (error) => `${error.name}: ${error.message}`,
        ),
      [{ baseUrl, publicKey: [KEY.jwk, NEXT_KEY.jwk] }, path, init],
    );
  page.post = (path, init) => page.call(path, { method: 'POST', ...init });
  return page;
}

async function visit(way, handler, options) {
  const front = await startFront(await startWay(way, handler, options), files);
  return { front, page: await openPage(front.url) };
}

const denyStorage = () =>
  context.addInitScript(() => {
    IDBFactory.prototype.open = () => {
      throw new DOMException('Denied', 'SecurityError');
    };
  });

beforeAll(async () => {
  const script = await bundle('sealwire/client', 'sealwire');
  files = { '/page': ['text/html', `<link rel="icon" href="data:,"><script>${script}</script>`] };
  [listed, unlisted] = [await startFront(undefined, files), await startFront(undefined, files)];
  browser = await launchBrowser();
  onCleanup(() => browser.close());
});
beforeEach(async () => void (context = await browser.newContext()));
afterEach(() => context.close());

describe.each(WAY_NAMES)('%s', (way) => {
  test.each(Object.keys(SESSIONS))(
    '%s and csrf-csrf last through a reload, a tab, a restart and a new key, until sign-out',
    async (library) => {
      const app = accountApp(SESSIONS[library]());
      const { front, page } = await visit(way, app);
      expect(await page.call('/me')).toBe('nobody');
      expect(await page.post('/sign-in')).toBe('demo');
      const token = await page.call('/token');
      const pay = () => page.post('/pay', { headers: { 'x-csrf-token': token } });
      expect([await page.post('/pay'), await pay()]).toEqual(['EBADCSRFTOKEN', 'paid']);
      expect(await page.evaluate(() => document.cookie)).toBe('');

      await page.reload();
      const tab = await openPage(front.url);
      expect([await page.call('/me'), await tab.call('/me')]).toEqual(['demo', 'demo']);
      for (const privateKeys of [KEY.entry, NEXT_KEY.entry]) {
        await front.service.close();
        front.service = await startWay(way, app, { privateKeys });
        expect([await page.call('/me'), await pay()]).toEqual(['demo', 'paid']);
      }

      expect(await tab.post('/sign-out')).toBe('bye');
      expect(await page.call('/me')).toBe('nobody');
      expect(front.log).toMatch(/^set-cookie: __Host-/im);
      expect(front.log).not.toMatch(RegExp(`connect\\.sid|session=|csrf-token|sign-in|${token}`));
    },
  );

  test('the cookie in the log signs nobody else in', async () => {
    const { front, page } = await visit(way, accountApp(SESSIONS['express-session']()));
    expect(await page.post('/sign-in')).toBe('demo');
    const [, cookie] = /^cookie: (.*)\r/im.exec(front.log);
    const { url, api } = front.service;

    const plain = await fetch(`${url}/me`, { headers: { cookie } });
    expect((await plain.json()).name).toBe('EncryptionRequired');
    expect(await (await api('/me', { headers: { cookie } })).text()).toBe('nobody');
    const outside = createFetch({
      baseUrl: url,
      fetch: (to, init) => fetch(to, { ...init, headers: [...init.headers, ['cookie', cookie]] }),
    });
    expect(await (await outside('/me')).text()).toBe('nobody');

    const copied = await context.cookies();
    await context.close();
    context = await browser.newContext();
    await context.addCookies(copied);
    expect(await (await openPage(front.url)).call('/me')).toBe('nobody');
  });

  test('Path, expiry, prefixes, plainCookies and credentials: omit', async () => {
    const { page } = await visit(way, mirror, { plainCookies: ['theme'] });
    await page.call(
      setting(
        'id=wide; Path=/; Max-Age=600',
        'id=narrow; Path=/a',
        'gone=1; Expires=Thu, 01 Jan 1970 00:00:00 GMT',
        '__Host-good=1; Secure; Path=/',
        '__Host-insecure=1; Path=/',
        '__Secure-insecure=1',
        'theme=dark; Path=/',
      ),
    );
    const sentTo = async (path) => (await page.call(path)).split('; ');
    expect((await sentTo('/ab')).sort()).toEqual(['__Host-good=1', 'id=wide', 'theme=dark']);
    expect((await sentTo('/a/b'))[0]).toBe('id=narrow');
    expect(await page.evaluate(() => document.cookie)).toBe('theme=dark');
    expect((await context.cookies()).filter(({ expires }) => expires > 0)).toHaveLength(1);
    expect(await page.call(setting('omitted=1'), { credentials: 'omit' })).toBe('');

    await page.call(setting('id=; Path=/; Max-Age=0', '__Host-good=; Secure; Path=/; Max-Age=0'));
    await page.evaluate(() => (document.cookie = 'theme=light'));
    await page.evaluate(() => (document.cookie = 'unnamed=1'));
    expect(await page.call('/a')).toBe('id=narrow; theme=light');
  });

  test('a cookie that is too large is an error that names it', async () => {
    const { page } = await visit(way, mirror);
    const large = setting('small=1', `cart=${'x'.repeat(3500)}`);
    expect(await page.call(large)).toMatch(/the cookie cart .* at most 4096/);
    expect(await page.post(large)).toMatch(/outcome is unknown.*the cookie cart /);
    expect(await context.cookies()).toEqual([]);
    await page.call(setting(`cart=${'x'.repeat(2900)}`));
    expect(await page.call('/')).toHaveLength(2905);
  });

  test('where storage is denied, a session lasts as long as the page', async () => {
    await denyStorage();
    const { page } = await visit(way, accountApp(SESSIONS['express-session']()));
    expect([await page.post('/sign-in'), await page.call('/me')]).toEqual(['demo', 'demo']);
    await page.reload();
    expect(await page.call('/me')).toBe('nobody');
  });

  test('a page on a listed origin can use cookies, and one on another cannot', async () => {
    const app = accountApp(SESSIONS['express-session']());
    const origins = [listed.url];
    const { url } = way.startsWith('Express')
      ? await startServer(
          (way === 'Express 4' ? express4 : express)().use(
            cors({ origin: origins, credentials: true }),
            encryption({ privateKeys: KEY.entry, paths: ['/'] }),
            app,
          ),
        )
      : await startWay(way, app, { origins });
    const include = { credentials: 'include' };
    const page = await openPage(listed.url, url);
    expect(await page.post('/sign-in', include)).toBe('demo');
    await page.reload();
    expect([await page.call('/me', include), await page.call('/me')]).toEqual(['demo', 'nobody']);
    const foreign = await openPage(unlisted.url, url);
    expect(await foreign.call('/me', include)).toBe('TypeError: Failed to fetch');
  });
});

test.each(WAYS_WITH_WEBSOCKETS)('%s gives a WebSocket the cookies of its path', async (way) => {
  const sockets = new WebSocketServer({ noServer: true });
  const upgrade = (req, socket, head) =>
    sockets.handleUpgrade(req, socket, head, (peer) => peer.close(1000, req.headers.cookie));
  const { front, page } = await visit(way, mirror, { upgrade });
  await page.call(setting('id=marzipan; Path=/live', 'other=1; Path=/other'));
  const reason = await page.evaluate(
    () =>
      new Promise((done) => (new window.api.WebSocket('/live').onclose = (e) => done(e.reason))),
  );
  expect(reason).toBe('id=marzipan');
  expect(front.log).toMatch(/^upgrade: websocket/im);
  expect(front.log).not.toContain('marzipan');
});

test('tabs that open together agree on one key', async () => {
  const { front, page } = await visit('sealedServer', mirror);
  const tabs = [page, await openPage(front.url), await openPage(front.url)];
  await Promise.all(tabs.map((tab, index) => tab.call(setting(`tab${index}=1`))));
  expect((await page.call('/')).split('; ').sort()).toEqual(['tab0=1', 'tab1=1', 'tab2=1']);
});

test('a write whose answer was lost sets its cookie when it is sent again', async () => {
  let runs = 0;
  const { page } = await visit('sealedServer', (req, res) => {
    if (req.method === 'POST') runs++;
    mirror(req, res);
  });
  await page.call('/');
  async function loseAnswer(intercepted) {
    const request = intercepted.request();
    const headers = { 'content-type': request.headers()['content-type'] };
    await (
      await fetch(request.url(), { method: 'POST', headers, body: request.postDataBuffer() })
    ).blob();
    await intercepted.abort();
  }
  await page.route('**/_sealed', loseAnswer, { times: 1 });
  await page.post(setting('id=1'));
  expect([await page.call('/'), runs]).toEqual(['id=1', 1]);
});

test('the cookies of lost keys do not pile up until the service refuses the browser', async () => {
  await denyStorage();
  const { page } = await visit('sealedServer', mirror);
  for (let visits = 0; visits < 8; visits++) {
    await page.reload();
    await page.call(setting(`id=${'x'.repeat(2000)}; Max-Age=600`));
    expect(await page.call('/')).toHaveLength(2003);
  }
  expect(await context.cookies()).toHaveLength(2);
});

test('a listed page shows a plain image, and needs CORS_CREDENTIALS for cookies', async () => {
  const logo = route({
    method: 'get',
    path: '/logo.svg',
    summary: 'The logo',
    plain: true,
    contentType: 'image/svg+xml',
    handler: ({ res }) =>
      res.type('svg').send('<svg xmlns="http://www.w3.org/2000/svg" width="7" height="7"/>'),
  });
  const settings = { ENCRYPTION_PRIVATE_KEYS: KEY.entry, CORS_ORIGINS: listed.url };
  const { url } = await startService(settings, [logo], { builtIns: [] });
  const page = await openPage(listed.url, url);
  const width = await page.evaluate(async (src) => {
    const image = Object.assign(new Image(), { src });
    await image.decode();
    return image.naturalWidth;
  }, `${url}/logo.svg`);
  expect(width).toBe(7);
  expect(await page.call('/logo.svg')).toContain('<svg');
  expect(await page.call('/logo.svg', { credentials: 'include' })).toBe(
    'TypeError: Failed to fetch',
  );
});
