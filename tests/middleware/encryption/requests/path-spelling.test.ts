import { describe, expect, test } from '@jest/globals';
import express5 from 'express';
import express4 from 'express4';
import { encryption } from '../../../../src/adapters/express.ts';
import { newServiceKey, openChannel } from '../../../support/sealed.ts';
import { startServer } from '../../../support/service.ts';

const key = newServiceKey();
const sealed = encryption({ privateKeys: key.entry });
const deny = (_req, res) => res.status(403).json({ name: 'Denied' });
const named = (name) => (req, res) => res.json({ name, ...req.params, ...req.query });

/** Calls with one path sealed and another on the wire. */
async function caller(app) {
  const { call } = await openChannel((await startServer(app.set('env', 'test'))).url, key.jwk);
  return async (target, path) => (await call('GET', target, { wire: { path } })).json;
}

/** Every path that differs from this one in one place, and could be taken for it. */
function spellings(path) {
  const changed = [...path].flatMap((character, index) => {
    const hex = character.charCodeAt(0).toString(16);
    const slashes = character === '/' ? ['//', '/./', '/x/../', '/%2e/', '\\', '/;/'] : [];
    return [
      `%${hex}`,
      `%${hex.toUpperCase()}`,
      `%25${hex}`,
      character.toUpperCase(),
      ...slashes,
    ].map((other) => path.slice(0, index) + other + path.slice(index + 1));
  });
  const escapes = [
    path.replace(/%../g, (escape) => escape.toLowerCase()),
    path.replace('%40', '@'),
  ];
  return [...new Set([...changed, ...escapes, `${path}/`, `${path}#`, `${path}#?`])].filter(
    (each) => each[0] === '/',
  );
}

describe.each([
  [4, express4],
  [5, express5],
])('Express %i', (_version, express) => {
  const GUARDS = {
    mounted: (path) => [path, deny],
    'written by hand': (path) => [
      (req, res, next) =>
        req.path.toLowerCase().startsWith(path.toLowerCase()) ? deny(req, res) : next(),
    ],
  };

  describe.each(Object.entries(GUARDS))('a guard before it, %s', (_kind, guard) => {
    test.each([
      ['', '/admin'],
      ['', '/~a-b'],
      ['', '/%40caf%C3%A9'],
      ['/api', '/@admin'],
    ])('holds for every spelling of %s%s', async (mount, area) => {
      let reached = 0;
      const router = express.Router().use(sealed);
      router.get([`${area}/users`, '/open'], (_req, res) => res.json(++reached));
      const app = express()
        .use(...guard(mount + area))
        .use(mount || '/', router);
      const call = await caller(app.use(named('NotFound')));
      const honest = `${area}/users`;
      expect(await call(honest, mount + honest)).toEqual({ name: 'Denied' });
      for (const other of spellings(honest)) {
        await call(honest, mount + other);
        await call(other, mount + other);
        await call(other, mount + honest);
      }
      for (const other of spellings(mount + honest)) await call(honest, other);
      expect(await call('/open', `${mount}/open`)).toBe(1);
    });
  });

  const items = () =>
    express
      .Router()
      .get(['/items/all', '/items/@me'], named('list'))
      .get('/items/:id', named('one'));
  const APPS = {
    'a router': () => express().use(sealed, items()),
    'a mounted app': () => express().use(sealed, express().use(items())),
    'the app that it is in': () => express().use(express().use(sealed, items())),
  };

  describe.each(Object.entries(APPS))('with routes in %s', (_where, build) => {
    test.each([
      ['a%40b.c', 'a@b.c'],
      ['a@b.c', 'a%40b.c'],
      ['~a', '%7Ea'],
      ['caf%C3%A9', 'caf%c3%a9'],
    ])('a proxy may turn %s into %s', async (sent, arrived) => {
      const answer = await (await caller(build()))(`/items/${sent}?q=1`, `/items/${arrived}`);
      expect(answer).toEqual({ name: 'one', id: decodeURIComponent(sent), q: '1' });
    });

    test('a proxy cannot choose another route', async () => {
      const call = await caller(build());
      expect((await call('/items/all', '/items/%61ll')).name).toBe('InvalidSealedRequest');
      expect((await call('/items/%61ll', '/items/all')).name).toBe('InvalidSealedRequest');
    });
  });

  test('nor by the spelling of a sign', async () => {
    const call = await caller(APPS['a router']());
    expect((await call('/items/%40me', '/items/@me')).name).toBe('InvalidSealedRequest');
  });
});
