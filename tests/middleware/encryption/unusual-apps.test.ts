// The middleware in apps that use Node's response in ways that the service never does.
import { describe, expect, test } from '@jest/globals';
import express5 from 'express';
import express4 from 'express4';
import { createFetch } from '../../../src/client/index.ts';
import { encryption } from '../../../src/adapters/express.ts';
import { SECRET } from '../../support/classic.ts';
import { newServiceKey, openChannel } from '../../support/sealed.ts';
import { startServer } from '../../support/service.ts';
import { startProxy } from '../../support/wire.ts';

const key = newServiceKey();
const sealed = encryption({ privateKeys: key.entry });
const MODES = [
  ['classic', encryption({ secret: SECRET, salt: 'fixed' }), { secret: SECRET }],
  ['sealed', sealed, {}],
];
const JSON_TYPE = { 'Content-Type': 'application/json' };

describe.each(MODES)('%s', (mode, middleware, options) => {
  let handlers;
  const app = express4().set('env', 'test');
  app.use(middleware, (req, res, next) => express4.Router().use(handlers)(req, res, next));
  const client = startServer(app).then(({ url }) => createFetch({ baseUrl: url, ...options }));
  async function answerOf(...given) {
    handlers = given;
    return (await client)('/');
  }

  test.each([
    [
      'a status as text',
      (res) => Object.assign(res.set(JSON_TYPE), { statusCode: '201' }).end('[1]'),
    ],
    ['null for headers', (res) => res.set(JSON_TYPE).writeHead(201, null).end('[1]')],
    ['no status message', (res) => res.writeHead(201, undefined, JSON_TYPE).end('[1]')],
    [
      'its own framing',
      (res) => res.writeHead(201, { ...JSON_TYPE, 'Transfer-Encoding': 'chunked' }).end('[1]'),
    ],
  ])('an answer with %s arrives', async (_name, answer) => {
    const response = await answerOf((_req, res) => answer(res));
    expect([response.status, await response.text()]).toEqual([201, '[1]']);
  });

  test('an invalid status is an error, not a hang', async () => {
    expect((await answerOf((_req, res) => res.status(undefined).json([]))).status).toBe(500);
  });

  test('a writer whose answer was refused is told to stop', async () => {
    let writes = 0;
    const response = await answerOf((_req, res) => {
      res.set('Content-Encoding', 'gzip');
      while (++writes < 1000 && res.write('data: 1\n\n'));
    });
    expect([response.status, writes]).toEqual([500, 1]);
  });

  test('dropped headers leave nothing behind', async () => {
    const response = await answerOf((req, res) => res.json(Object.keys(req.headers)));
    expect(await response.json()).not.toContain('accept-encoding');
  });

  if (mode === 'classic') {
    test('half an answer is not joined to an error', async () => {
      const answer = answerOf((_req, res) => {
        res.type('json').write('["half",');
        res.status(500).json({});
      });
      await expect(answer).rejects.toThrow('fetch failed');
    });
  }
});

describe.each([
  [4, express4],
  [5, express5],
])('Express %i', (_version, express) => {
  test("an absolute URL cannot shift a sealed request's path", async () => {
    const ran = [];
    const api = express
      .Router()
      .delete(['/teams/:team/users/:user', '/users/:user'], (req, res) => {
        ran.push(req.path);
        res.end();
      });
    const { url } = await startServer(express().use('/api', sealed, api));
    const { call } = await openChannel(url, key.jwk);
    const target = '/teams/42/users/7';
    const moved = await call('DELETE', target, { wire: { path: `http://xx/api${target}` } });
    expect(moved.json.name).toBe('InvalidSealedRequest');
    await call('DELETE', target, { wire: { path: `/api${target}` } });
    expect(ran).toEqual([target]);
  });

  test('an earlier hook that removes itself leaves the encryption in place', async () => {
    function firstByteHook(_req, res, next) {
      const { write } = res;
      res.write = (...args) => (res.write = write).apply(res, args);
      next();
    }
    const app = express().use(firstByteHook, sealed, (_req, res) => {
      for (const piece of ['most ', 'confidential']) res.write(piece);
      res.end();
    });
    const proxy = await startProxy((await startServer(app)).url);
    const response = await createFetch({ baseUrl: proxy.url })('/');
    expect(await response.text()).toBe('most confidential');
    expect(proxy.answers.at(-1).text).not.toContain('confidential');
  });

  test('an onRefusal that throws costs no answer', async () => {
    const onRefusal = () => JSON.parse('');
    const app = express().use(encryption({ privateKeys: key.entry, onRefusal }));
    const response = await fetch((await startServer(app)).url, { headers: { 'sealed-key': 'x' } });
    expect((await response.json()).name).toBe('DecryptionFailed');
  });
});
