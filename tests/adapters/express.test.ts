// `encryption()` with the tunnel, in the places where apps mount it.
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import cors from 'cors';
import express5 from 'express';
import express4 from 'express4';
import { CORS_ALLOWED_HEADERS, encryption } from '../../src/adapters/express.ts';
import { createFetch } from '../../src/client/index.ts';
import { MemoryReplayStore } from '../../src/stores/replay/MemoryReplayStore.ts';
import { SECRET } from '../support/classic.ts';
import { beginPost, join, post, rawSession } from '../support/raw-tunnel.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer } from '../support/service.ts';
import { until } from '../support/until.ts';
import { KEY, listenOn } from '../support/ways.ts';

const OPTIONS = { privateKeys: KEY.entry, paths: ['/'] };
const POST = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"a":1}' };
const sealed = (more) => encryption({ ...OPTIONS, ...more });
const echo = (req, res) => res.json(req.body);
const json = async (pending) => (await pending).json();
const clientAt = (baseUrl, more) => createFetch({ baseUrl, publicKey: KEY.jwk, ...more });
const clientOf = async (app, mount = '') => clientAt((await startServer(app)).url + mount);

afterEach(() => jest.restoreAllMocks());

describe.each([
  [4, express4],
  [5, express5],
])('Express %i', (_version, express) => {
  const where = (req, res) => res.json([req.originalUrl, req.baseUrl, req.path]);
  const MOUNTS = {
    'a prefix': (app, ours) => app.use('/v1/shop', ours, where),
    'a router': (app, ours) => app.use('/v1', express.Router().use('/shop', ours, where)),
    'a sub-app': (app, ours) => app.use('/v1', express().use('/shop', express().use(ours, where))),
    'a parameter': (app, ours) => app.use('/v1/:tenant', ours, where),
    'an app in a function'(app, ours) {
      const inner = express().use(ours, where);
      return app.use('/v1/shop', (req, res) => inner(req, res));
    },
  };

  describe.each(Object.entries(MOUNTS))('under %s', (_name, mount) => {
    test('paths count from there, and every guard sees the inner request', async () => {
      const deny = (_req, res) => res.sendStatus(403);
      const app = express().use('/v1/shop/orders/admin', deny);
      mount(app, sealed({ paths: ['/orders'] }));
      const guarded = (req, res) =>
        req.url.includes('root') ? res.writeHead(401).end() : app(req, res);
      const api = await clientOf(guarded, '/v1/shop');
      expect(await json(api('/orders/7?a'))).toEqual([
        '/v1/shop/orders/7?a',
        '/v1/shop',
        '/orders/7',
      ]);
      const paths = ['/orders/admin', '/orders/ADMIN/a', '/orders/root', '/other'];
      const statuses = await Promise.all(paths.map(async (path) => (await api(path)).status));
      expect(statuses).toEqual([403, 403, 401, 404]);
    });
  });

  test('a session opens under no other mount path', async () => {
    const { url } = await startServer(express().use('/:tenant', sealed(), where));
    const { call } = await rawSession(`${url}/a`);
    expect((await call()).json[0]).toBe('/a/');
    expect((await call({}, { url: `${url}/b` })).json.name).toBe('DecryptionFailed');
  });

  test('the routes beside its prefix stay plain', async () => {
    const { url } = await startServer(express().use('/api', sealed()).use(where));
    expect([(await fetch(`${url}/api/a`)).status, (await fetch(`${url}/a`)).status]).toEqual([
      400, 200,
    ]);
  });

  test("a call has its own async context, also in its body's events", async () => {
    const storage = new AsyncLocalStorage();
    const app = express().use(sealed(), (req, res) => {
      const inherited = storage.getStore();
      storage.enterWith(req.url);
      req.resume().on('end', () => res.json({ inherited, own: storage.getStore() ?? req.url }));
    });
    const api = await clientOf(app);
    const paths = ['/a', '/b', '/c', '/d'];
    const run = (path) => json(api(path, { method: 'PUT', body: Buffer.alloc(200_000) }));
    const answers = [await run('/first'), ...(await Promise.all(paths.map(run)))];
    expect(answers).toEqual(['/first', ...paths].map((own) => ({ own })));
  });

  test('a parser before it gets the inner body, unless it takes every type', async () => {
    const api = await clientOf(express().use(express.json(), sealed(), echo));
    expect(await json(api('/', POST))).toEqual({ a: 1 });
    const greedy = await clientOf(express().use(express.raw({ type: '*/*' }), sealed(), echo));
    await expect(greedy('/', POST)).rejects.toMatchObject({
      text: expect.stringContaining('before any body parser'),
    });
  });

  test('a second one lets a call through only if it has the same keys and outerHeaders', async () => {
    const app = express().use(sealed()).use('/same', sealed());
    app.use('/keys', sealed({ privateKeys: newServiceKey().entry }));
    app.use('/headers', sealed({ outerHeaders: ['x-user'] }));
    app.use('/classic', encryption({ secret: SECRET, salt: 'fixed' }));
    const api = await clientOf(app.use(express.json(), echo));
    expect(await json(api('/same', POST))).toEqual({ a: 1 });
    for (const path of ['/keys', '/headers', '/classic'])
      expect((await json(api(path, POST))).name).toBe('EncryptionMisplaced');
  });

  test('two of them side by side keep their own keys', async () => {
    const other = newServiceKey();
    const app = express()
      .use('/a', sealed())
      .use('/b', sealed({ privateKeys: other.entry }));
    const { url } = await startServer(app.use(where));
    expect((await json(clientAt(`${url}/a`)('/x')))[0]).toBe('/a/x');
    expect((await json(clientAt(`${url}/b`, { publicKey: other.jwk })('/x')))[0]).toBe('/b/x');
  });

  test('with allowMixed, it serves both kinds of client', async () => {
    const mixed = sealed({ secret: SECRET, salt: 'fixed', allowMixed: true });
    const { url: baseUrl } = await startServer(express().use(mixed, express.json(), echo));
    for (const api of [clientAt(baseUrl), createFetch({ baseUrl, secret: SECRET })])
      expect(await json(api('/', POST))).toEqual({ a: 1 });
  });

  test('trust proxy gives the address, the protocol and the host', async () => {
    const app = express().set('trust proxy', 1);
    app.use(sealed(), (req, res) => res.json([req.ip, req.protocol, req.hostname]));
    const { call } = await rawSession((await startServer(app)).url);
    const outerHeaders = {
      'x-forwarded-for': '192.0.2.7',
      'x-forwarded-proto': 'https',
      'x-forwarded-host': 'shop.example',
    };
    const answer = await call({ host: 'shop.example' }, { outerHeaders });
    expect(answer.json).toEqual(['192.0.2.7', 'https', 'shop.example']);
  });

  describe('timeouts', () => {
    test('one calls its listener', async () => {
      const app = express().use(sealed(), (_req, res) =>
        res.setTimeout(20, () => res.sendStatus(504)),
      );
      expect((await (await clientOf(app))('/')).status).toBe(504);
    });

    test('with no listener, one ends the call', async () => {
      const app = express().use(sealed(), (req) => req.setTimeout(20));
      const api = clientAt((await startServer(app)).url, { retries: 0 });
      await expect(api('/')).rejects.toThrow('fetch failed');
    });

    test.each([0, 60_000])("setTimeout(%i) outlasts the server's", async (ms) => {
      const app = express().use(sealed(), async (req, res) => {
        req.setTimeout(ms);
        res.end(await sleep(500, 'late'));
      });
      const { url, server } = await listenOn(createServer(app));
      const { call } = await rawSession(url);
      server.timeout = 300;
      expect(`${(await call()).body}`).toBe('late');
    });
  });

  describe('limits', () => {
    const count = (req, res) =>
      buffer(req).then(
        ({ length }) => res.json(length),
        () => {},
      );
    const when = ({ path }) => path === '/file';
    const start = (options) =>
      startServer(express().set('env', 'test').use(sealed(options), count));

    /** The status for a body of `size` bytes, with its length declared and without. */
    async function statusesFor(url, target, size) {
      const { call } = await rawSession(url);
      const pieces = Array.from({ length: size / 50_000 }, () => Buffer.alloc(50_000));
      const put = async (...headers) =>
        (await call({ method: 'PUT', target, headers }, { pieces, outerHeaders: KEEP_OPEN }))
          .status;
      return [await put(['content-length', `${size}`]), await put()];
    }
    const KEEP_OPEN = { connection: 'keep-alive' };

    test.each([
      [{}, '/', 1_100_000, 200],
      [{ bodyLimit: 100_000 }, '/', 100_000, 200],
      [{ bodyLimit: 99_999 }, '/', 100_000, 413],
      [{ uploads: { when, limit: '2mb' } }, '/file', 1_100_000, 200],
      [{ uploads: { when, limit: '2mb' } }, '/', 1_100_000, 413],
      [{ uploads: { when, limit: 99_999 } }, '/file', 100_000, 413],
    ])('with %j, %s takes %i bytes with %i', async (options, target, size, status) => {
      expect(await statusesFor((await start(options)).url, target, size)).toEqual([status, status]);
    });

    test('a sender who stalls gets 408, and empty records do not help', async () => {
      const { url } = await start({ uploads: { when, limit: '1mb', idleTimeoutMs: 100 } });
      const { seal, headFor } = await rawSession(url);
      const { parts, open } = seal(
        headFor({ method: 'PUT', target: '/file' }),
        Array(2000).fill(''),
      );
      const { outgoing, answered } = beginPost(url, KEEP_OPEN);
      outgoing.write(join(...parts.splice(0, 2)));
      const beats = setInterval(() => outgoing.write(parts.shift()), 20);
      const answer = open(await answered.finally(() => clearInterval(beats)));
      outgoing.destroy();
      expect(answer.json.message).toBe('Nothing of the body arrived in 100 ms');
    });

    test('a fault in `when` reaches the error handler', async () => {
      const { url } = await start({ uploads: { when: () => JSON.parse(''), limit: '1mb' } });
      expect((await clientAt(url)('/', POST)).status).toBe(500);
    });
  });
});

test('it warns once of an upgrade listener, which it cannot guard', async () => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const start = () => listenOn(createServer(express5().use(sealed(), echo)));
  await clientAt((await start()).url)('/');
  expect(warn).not.toHaveBeenCalled();
  const { url, server } = await start();
  server.on('upgrade', () => {});
  for (const path of ['/a', '/b']) await clientAt(url)(path);
  expect(warn.mock.calls).toEqual([[expect.stringContaining('sealedServer')]]);
});

test('onRefusal hears of plain and sealed refusals, and costs no answer if it throws', async () => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const heard = [];
  const onRefusal = ({ name, status }) => JSON.parse(heard.push(`${status} ${name}`) && '');
  const app = express5().use(sealed({ paths: ['/a'], bodyLimit: 1, onRefusal }));
  const { url } = await startServer(app);
  const api = clientAt(url);
  const answers = [
    await fetch(url),
    await post(url, 'junk'),
    await api('/b'),
    await api('/a', POST),
  ];
  expect(answers.map(({ status }) => status)).toEqual([400, 400, 404, 413]);
  expect(heard).toEqual([
    '400 EncryptionRequired',
    '400 DecryptionFailed',
    '404 NotFound',
    '413 PayloadTooLarge',
  ]);
  expect(warn).toHaveBeenCalledTimes(4);
});

test('replicas that share a replayStore and a ticketKeyStore run a write once', async () => {
  const keys = [];
  const stores = {
    replayStore: new MemoryReplayStore(),
    ticketKeyStore: { add: async (key) => void keys.push(key), list: async () => keys },
  };
  let runs = 0;
  const start = () => startServer(express5().use(sealed(stores), (_req, res) => res.json(++runs)));
  const [one, two] = [await start(), await start()];
  const { seal, headFor } = await rawSession(one.url);
  const { bytes, open } = seal(headFor({ method: 'POST' }));
  const answers = [open(await post(one.url, bytes)), open(await post(two.url, bytes))];
  expect([answers.map((each) => each.json), runs]).toEqual([[1, 1], 1]);
});

test('an answer goes no faster than its reader, so its memory is constant', async () => {
  const [piece, total] = [Buffer.alloc(65_536), 512];
  let [written, stalled] = [0, false];
  const app = express5().use(sealed(), async (_req, res) => {
    for (; written < total; written++) if ((stalled = !res.write(piece))) await once(res, 'drain');
    res.end();
  });
  const { body } = await (await clientOf(app))('/');
  let seen;
  await until(() => stalled && seen === (seen = written));
  expect(written).toBeLessThan(total / 2);
  expect((await buffer(body)).length).toBe(total * piece.length);
});

describe('/.well-known/jwks.json', () => {
  const signing = { ...newServiceKey().jwk, use: 'sig', kid: 'signing' };
  async function ask(otherKeys, method) {
    const { url } = await startServer(express5().set('env', 'test').use(sealed({ otherKeys })));
    return fetch(`${url}/.well-known/jwks.json`, { method });
  }

  test.each([[[signing]], [async () => [signing]]])(
    'lists otherKeys after ours (%#)',
    async (keys) => {
      expect((await json(ask(keys))).keys).toEqual([expect.objectContaining(KEY.jwk), signing]);
      expect((await ask(keys, 'HEAD')).status).toBe(200);
    },
  );

  test('never lists a private key', async () => {
    const otherKeys = [{ ...signing, d: 'private-part' }];
    expect(() => sealed({ otherKeys })).toThrow('Only public keys');
    const response = await ask(() => otherKeys);
    expect(response.status).toBe(500);
    expect(await response.text()).not.toContain('private-part');
  });
});

test.each([
  ['classic', { secret: SECRET, salt: 'fixed' }, { secret: SECRET }],
  ['the tunnel', OPTIONS, { publicKey: KEY.jwk }],
])('CORS_ALLOWED_HEADERS allows all that %s sends', async (_mode, options, client) => {
  const app = express5().use(
    cors({ allowedHeaders: CORS_ALLOWED_HEADERS }),
    encryption(options),
    echo,
  );
  const { url } = await startServer(app);
  const sent = new Set();
  function recordingFetch(to, init) {
    for (const name of new Headers(init.headers).keys()) sent.add(name);
    return fetch(to, init);
  }
  await createFetch({ baseUrl: url, fetch: recordingFetch, ...client })('/', POST);
  const { headers } = await fetch(url, { method: 'OPTIONS' });
  expect([...sent]).toContain('content-type');
  expect(headers.get('access-control-allow-headers').split(',')).toEqual(
    expect.arrayContaining([...sent]),
  );
});

describe('options', () => {
  test.each([
    [{}, 'Give secret or privateKeys'],
    [{ secret: undefined }, 'Give secret or privateKeys'],
    [{ privateKeys: '' }, 'privateKeys'],
    [{ secret: 'short' }, 'secret'],
    [{ privateKeys: KEY.entry }, "paths: ['/api']"],
    [{ ...OPTIONS, paths: [] }, "paths: ['/api']"],
    [{ ...OPTIONS, paths: '/api' }, "paths: ['/api']"],
    [{ ...OPTIONS, paths: ['api'] }, 'paths[0]'],
    [{ ...OPTIONS, paths: ['/api/*'] }, 'paths[0]'],
    [{ ...OPTIONS, paths: ['/orders/:id'] }, 'paths[0]'],
    [{ ...OPTIONS, privateKeys: ['junk'] }, 'privateKeys'],
    [{ ...OPTIONS, secret: SECRET }, 'allowMixed'],
    [{ ...OPTIONS, outerHeaders: ['content-type'] }, 'outerHeaders'],
    [{ ...OPTIONS, redisUrl: 'localhost:6379' }, 'redis://'],
    [{ ...OPTIONS, replayStore: { record() {} } }, 'record, history, keepAnswer, keptAnswer'],
    [{ ...OPTIONS, ticketKeyStore: { add() {} } }, 'add, list'],
    [{ ...OPTIONS, outerHeader: ['x-user'] }, 'did you mean outerHeaders'],
    [{ ...OPTIONS, redisURL: 'redis://a' }, 'did you mean redisUrl'],
    [{ secret: SECRET, requireEncrypton: true }, 'did you mean requireEncryption'],
    [{ secret: SECRET, uploads: { when() {}, limit: 1 } }, 'cannot stream'],
    [{ secret: SECRET, salt: SECRET }, 'salt'],
    [{ secret: SECRET, salt: 'fixed', keyMaxUses: 5 }, 'keyMaxUses'],
  ])('bad ones are refused (%#)', (options, message) => {
    expect(() => encryption(options)).toThrow(message);
  });

  test('a name that is near none is ignored', async () => {
    const api = await clientOf(express5().use(sealed({ colour: true }), express5.json(), echo));
    expect(await json(api('/', POST))).toEqual({ a: 1 });
  });
});
