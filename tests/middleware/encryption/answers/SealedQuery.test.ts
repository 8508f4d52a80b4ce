import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import express5 from 'express';
import express4 from 'express4';
import { encryption } from '../../../../src/adapters/express.ts';
import { scratchDirectory } from '../../../support/cleanup.ts';
import { newServiceKey, openChannel } from '../../../support/sealed.ts';
import { startServer } from '../../../support/service.ts';

const key = newServiceKey();
const sealed = encryption({ privateKeys: key.entry });
const folder = scratchDirectory();
mkdirSync(join(folder, 'reports'));
const encode = encodeURIComponent;

describe.each([
  [4, express4],
  [5, express5],
])('Express %i', (_version, express) => {
  async function headersOf(app, target, { method = 'GET', wire } = {}) {
    const { call } = await openChannel((await startServer(app)).url, key.jwk);
    const { headers } = await call(method, target, { wire });
    expect(JSON.stringify(headers)).not.toContain('SECRET');
    return headers;
  }

  test.each(['GET', 'HEAD'])("a folder's redirect to %s loses the query", async (method) => {
    const app = express().use(sealed, express.static(folder));
    expect((await headersOf(app, '/reports?token=SECRET', { method })).location).toBe('/reports/');
  });

  test('and so does the one that a proxy provokes by dropping a slash', async () => {
    const app = express().use('/files', sealed, express.static(folder));
    const headers = await headersOf(app, '/?token=SECRET', { wire: { path: '/files' } });
    expect(headers.location).toBe('/files/');
  });

  describe.each([
    'token=SECRET',
    'SECRET',
    'a=1&ids=1,SECRET;2',
    'q=top+SECRET%20%C3%A9%26more',
    'q=%22SECRET%22',
    'tag[]=SECRET&bad=%E0%',
  ])('?%s', (query) => {
    test.each([
      ['location', (url) => `${url}&own=1#top`, '/r?own=1#top'],
      ['content-location', (url) => url, '/r'],
      [
        'link',
        (url) => `<${url}&page=2>; rel="next", <${url}>; rel="self"`,
        '</r?page=2>; rel="next", </r>; rel="self"',
      ],
      ['refresh', (url) => `5; url=${url}`, '5; url=/r'],
      ['location', (url) => `/login?next=${encode(url)}&why=old`, '/login?next=%2Fr&why=old'],
      ['location', (url) => `/r?${new URL(url, 'http://a').searchParams}`, '/r'],
      [
        'set-cookie',
        (url) => [`back=${encode(encode(url))}; Path=/`, 'a=1'],
        ['back=%252Fr; Path=/', 'a=1'],
      ],
      ['x-original-url', (url) => url, '/r'],
    ])('is taken out of %s (%#)', async (name, value, expected) => {
      const app = express().use(sealed, (req, res) => res.set(name, value(req.url)).end());
      expect((await headersOf(app, `/r?${query}`))[name]).toEqual(expected);
    });
  });

  test('also under another name, by itself, in a stream, and when a hook sets it last', async () => {
    function hook(req, res, next) {
      const { writeHead } = res;
      res.writeHead = (...args) => writeHead.apply(res.set('x-late', req.originalUrl), args);
      next();
    }
    const app = express().use(hook, sealed, (req, res) => {
      res.set({ location: `/r?t=${req.query.token}`, 'x-query': req.url.split('?')[1] });
      res.write('a', () => res.end());
    });
    expect(await headersOf(app, '/r?token=SECRET')).toMatchObject({
      location: '/r',
      'x-late': '/r',
    });
  });

  test("the app's own queries and cookies stay", async () => {
    const own = { location: '/login?lang=de&n=2', 'set-cookie': ['lang=en'] };
    const app = express().use(sealed, (_req, res) => res.set(own).end());
    expect(await headersOf(app, '/r?lang=en&page=2')).toMatchObject(own);
  });
});
