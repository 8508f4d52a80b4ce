// One handler, called with `fetch` in plaintext and with `createFetch` through the tunnel.
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { lose, startRelay } from '../support/relay.ts';
import { startServer } from '../support/service.ts';
import { until } from '../support/until.ts';
import { startWay } from '../support/ways.ts';

const COMPARED =
  /^(accept|authorization|cache-control|content-(type|length|language)|cookie|pragma|range|referer|user-agent|x-own)$/;
const open = new Set();

const ANSWERS = {
  created: (res) =>
    res.writeHead(201, 'Made', { 'set-cookie': ['a=1', 'b=2'], 'x-own': ['é', 'b'] }).end('é'),
  empty: (res) => res.writeHead(204).end(),
  unchanged: (res) => res.writeHead(304, { etag: '"v7"' }).end(),
  odd: (res) => res.writeHead(799).end('odd'),
  gzip: (res) => res.setHeader('content-encoding', 'gzip').end(gzipSync('inflated')),
  twice: (res) =>
    res.setHeader('content-encoding', 'deflate, gzip').end(gzipSync(deflateSync('inflated'))),
  hollow: (res) => res.setHeader('content-encoding', 'gzip').end(),
  foreign: (res) => res.setHeader('content-encoding', 'other').end('as it came'),
  form: (res) => res.setHeader('content-type', 'application/x-www-form-urlencoded').end('a=1'),
  large: (res) => res.end('a'.repeat(600_000)),
  cut: (res) => res.write('a', () => res.destroy()),
  endless: (res) => open.add(res.on('close', () => open.delete(res))) && res.write('a'),
};

async function handler(req, res) {
  const body = `${await buffer(req)}`;
  const { pathname, searchParams } = new URL(req.url, 'http://localhost');
  const { answer, status, to } = Object.fromEntries(searchParams);
  if (answer) return ANSWERS[answer](res);
  if (pathname === '/loop') return res.writeHead(302, { location: req.url }).end();
  if (status) return res.writeHead(Number(status), to ? { location: to } : {}).end('Moved');
  const headers = Object.entries(req.headers).filter(([name]) => COMPARED.test(name));
  res.end(
    JSON.stringify({
      method: req.method,
      url: req.url,
      ...Object.fromEntries(headers.sort()),
      body,
    }),
  );
}

const plain = await startServer(handler);
const sealed = await startWay('sealedServer', handler);
const { api } = sealed;

/** What `use(fetch, url)` gives, or the name of its error, is the same in both. It is returned. */
async function inBoth(use) {
  const seen = async (send, { url }) => {
    const result = await use(send, url).catch(({ name }) => ({ failure: name }));
    return JSON.parse(
      JSON.stringify(result)
        .replaceAll(url, '')
        .replace(/formdata-[\w-]+/g, ''),
    );
  };
  const expected = await seen(fetch, plain);
  expect(await seen(api, sealed)).toEqual(expected);
  return expected;
}

async function membersOf(response) {
  const { status, statusText, ok, url, redirected, type, bodyUsed } = response;
  const headers = [...response.headers].filter(
    ([name]) => !/^(date|connection|keep-alive|transfer-encoding)$/.test(name),
  );
  const members = { status, statusText, ok, url, redirected, type, bodyUsed, headers };
  return {
    ...members,
    hasBody: !!response.body,
    text: await response.text(),
    isUsed: response.bodyUsed,
  };
}

const post = (body, more) => ({ method: 'POST', body, duplex: 'half', ...more });
const form = new FormData();
form.set('file', new Blob(['é'], { type: 'text/plain' }), 'a.txt');

describe.each([
  ['options', (send, url, init) => send(url, init)],
  ['a Request', async (send, url, init) => send(new Request(url, init))],
])('a request given as %s', (_form, call) => {
  test.each([
    ['nothing', () => undefined],
    ['a method in lower case', () => ({ method: 'delete' })],
    ['an unusual method', () => ({ method: 'PROPFIND', body: 'a' })],
    ['a write without a body', () => ({ method: 'POST' })],
    ['text', () => post('é\ud800')],
    ['empty text', () => post('')],
    ['a part of a buffer', () => post(new DataView(Uint8Array.of(97, 98, 99).buffer, 1, 1))],
    ['a Blob', () => post(new Blob(['é'], { type: 'image/png' }))],
    ['URLSearchParams', () => post(new URLSearchParams({ a: 'b c' }))],
    ['a form', () => post(form)],
    ['an object', () => post({})],
    [
      'repeated and Latin-1 headers',
      () => ({
        headers: [
          ['X-Own', 'é'],
          ['x-own', 'b'],
          ['cookie', 'a=1'],
        ],
      }),
    ],
    ['its own Accept and User-Agent', () => ({ headers: { accept: 'a/b', 'user-agent': 'own' } })],
    ['credentials: omit', () => ({ credentials: 'omit', headers: { authorization: 'a' } })],
    ['keepalive and priority', () => post('a'.repeat(2e6), { keepalive: true, priority: 'low' })],
    ...['no-store', 'reload', 'no-cache', 'force-cache'].map((cache) => [
      `cache: ${cache}`,
      () => ({ cache }),
    ]),
  ])('arrives the same with %s', async (_name, init) => {
    const seen = await inBoth(async (send, url) =>
      (await call(send, `${url}/é/a%2Fb?q=a b#c`, init())).json(),
    );
    expect(seen.url).toBe('/%C3%A9/a%2Fb?q=a%20b');
  });

  test.each([
    ['a body on a GET', () => ({ body: 'a' }), 'TypeError'],
    ['a forbidden method', () => ({ method: 'TRACE' }), 'TypeError'],
    ['a line break in a header', () => ({ headers: { a: 'b\nc' } }), 'TypeError'],
    [
      'a stream without duplex',
      () => ({ method: 'POST', body: new Blob([]).stream() }),
      'TypeError',
    ],
    ['an unknown redirect', () => ({ redirect: 'never' }), 'TypeError'],
    ['an aborted signal', () => ({ signal: AbortSignal.abort() }), 'AbortError'],
    [
      "a signal's own reason",
      () => ({ signal: AbortSignal.abort(new RangeError()) }),
      'RangeError',
    ],
  ])('fails the same with %s', async (_name, init, failure) => {
    expect(await inBoth((send, url) => call(send, url, init()))).toEqual({ failure });
  });

  test.each([
    [{ integrity: 'sha256-a' }, 'integrity'],
    [{ cache: 'only-if-cached', mode: 'same-origin' }, 'only-if-cached'],
    [{ headers: { 'x-forwarded-for': '192.0.2.1' } }, 'outerHeaders'],
    [{ headers: { 'x-http-method-override': 'DELETE' } }, 'real method'],
    [post('a', { headers: { 'x-own': 'a'.repeat(33_000) } }), '32 KiB'],
  ])('is refused if it cannot be honoured (%#)', async (init, cause) => {
    const refusal = { code: 'UnsupportedPayload', message: expect.stringContaining(cause) };
    await expect(call(api, sealed.url, init)).rejects.toMatchObject(refusal);
  });
});

test.each([
  ['a web stream', () => new Blob(['é']).stream()],
  ['a Node stream', () => Readable.from([Buffer.from('é')])],
])('%s arrives the same', async (_name, body) => {
  expect((await inBoth(async (send, url) => (await send(url, post(body()))).json())).body).toBe(
    'é',
  );
});

// Node 20's own fetch cuts every referrer to its origin, so these are the standard's values.
test.each([
  ['', 'all', 'origin', 'none'],
  ['no-referrer', 'none', 'none', 'none'],
  ['no-referrer-when-downgrade', 'all', 'all', 'none'],
  ['same-origin', 'all', 'none', 'none'],
  ['origin', 'origin', 'origin', 'origin'],
  ['strict-origin', 'origin', 'origin', 'none'],
  ['origin-when-cross-origin', 'all', 'origin', 'origin'],
  ['unsafe-url', 'all', 'all', 'all'],
])(
  'referrerPolicy "%s" sends %s of its own page, %s of a foreign one, and %s of a secure one',
  async (referrerPolicy, ...parts) => {
    for (const [index, origin] of [sealed.url, 'http://page.test', 'https://page.test'].entries()) {
      const { referer } = await (
        await api('/', { referrer: `${origin}/a?b#c`, referrerPolicy })
      ).json();
      expect(referer).toBe({ all: `${origin}/a?b`, origin: `${origin}/` }[parts[index]]);
    }
  },
);

test("options win over a Request's own, whose body is then used up", async () => {
  const seen = await inBoth(async (send, url) => {
    const request = new Request(url, post('a', { headers: { 'x-own': 'a' } }));
    const arrived = await (await send(request, { method: 'PUT' })).json();
    return [arrived, request.bodyUsed, await send(request).catch(({ name }) => name)];
  });
  expect(seen).toMatchObject([{ method: 'PUT', body: 'a' }, true, 'TypeError']);
});

describe('a response', () => {
  test.each([
    'created',
    'empty',
    'unchanged',
    'odd',
    'gzip',
    'twice',
    'hollow',
    'foreign',
    'large',
  ])('that is %s has the same members, and so has its clone', async (answer) => {
    for (const method of ['GET', 'HEAD', 'POST']) {
      const [own, ofClone] = await inBoth(async (send, url) => {
        const response = await send(`${url}/?answer=${answer}#a`, { method });
        return Promise.all([response, response.clone()].map(membersOf));
      });
      expect(ofClone).toEqual(own);
    }
  });

  test('can be read in every way', async () => {
    const seen = await inBoth(async (send, url) => {
      const get = () => send(`${url}/?answer=form`);
      const [blob, fields] = [await (await get()).blob(), await (await get()).formData()];
      return [blob.type, [...fields], (await (await get()).arrayBuffer()).byteLength];
    });
    expect(seen).toEqual(['application/x-www-form-urlencoded', [['a', '1']], 3]);
  });

  test('that was cut off never looks whole', async () => {
    const seen = await inBoth(async (send, url) => (await send(`${url}/?answer=cut`)).text());
    expect(seen).toEqual({ failure: 'TypeError' });
  });

  test.each(['endless', 'created'])(
    'that is %s fails to be read after an abort',
    async (answer) => {
      const seen = await inBoth(async (send, url) => {
        const leaving = new AbortController();
        const response = await send(`${url}/?answer=${answer}`, { signal: leaving.signal });
        leaving.abort();
        return response.text();
      });
      expect(seen).toEqual({ failure: 'AbortError' });
      await until(() => open.size === 0);
    },
  );

  test("lets go of the handler's connection when it is cancelled", async () => {
    const { body } = await api('/?answer=endless');
    expect(open.size).toBe(1);
    await body.cancel();
    await until(() => open.size === 0);
  });
});

describe('a redirect', () => {
  const headers = { authorization: 'a', 'content-type': 'a/b', 'content-language': 'de' };
  const follow = (query, init) =>
    inBoth(async (send, url) => membersOf(await send(`${url}/a/b?${query}`, init())));

  test.each([301, 302, 303, 307, 308])('with %i is followed the same', async (status) => {
    for (const init of [{}, { method: 'HEAD' }, post('a'), { method: 'PUT', body: 'a' }]) {
      const seen = await follow(`status=${status}&to=next`, () => ({ ...init, headers }));
      expect(seen).toMatchObject({ status: 200, redirected: true, url: '/a/next' });
    }
  });

  test.each([
    ['manual', 'status=302&to=/next', () => ({ redirect: 'manual' }), { status: 302 }],
    ['error', 'status=302&to=/next', () => ({ redirect: 'error' }), { failure: 'TypeError' }],
    [
      'error without a Location',
      'status=302',
      () => ({ redirect: 'error' }),
      { failure: 'TypeError' },
    ],
    ['no Location', 'status=302', () => ({}), { status: 302 }],
    ['a 300', 'status=300&to=/next', () => ({}), { status: 300 }],
    ['a Location in UTF-8', 'status=302&to=/%C3%83%C2%A9', () => ({}), { url: '/%C3%A9' }],
    ['a Location that is no URL', 'status=302&to=http://[', () => ({}), { failure: 'TypeError' }],
    ['a loop', 'status=302&to=/loop', () => ({}), { failure: 'TypeError' }],
    [
      'a stream and a 303',
      'status=303&to=/next',
      () => post(new Blob(['a']).stream()),
      { status: 200 },
    ],
    [
      'a stream and a 307',
      'status=307&to=/next',
      () => post(new Blob(['a']).stream()),
      { failure: 'TypeError' },
    ],
  ])('ends the same with %s', async (_name, query, init, expected) => {
    expect(await follow(query, init)).toMatchObject(expected);
  });

  test('that leaves baseUrl is handed over, and nothing is sent there', async () => {
    const relay = await startRelay(sealed.url);
    relay.handle = (request, forward) => forward({ ...request, path: '/_sealed' });
    const below = createFetch({ baseUrl: `${relay.url}/shop` });
    const elsewhere = await startRelay(plain.url);
    for (const to of [elsewhere.url, '/shopping', '../out']) {
      const response = await below(`/?status=307&to=${to}`, { headers });
      expect([response.status, response.headers.get('location')]).toEqual([307, to]);
    }
    expect([relay.requests.length, elsewhere.requests.length]).toEqual([4, 0]);
  });

  test("of the outer request is not followed, since it is a proxy's", async () => {
    const [relay, elsewhere] = [await startRelay(sealed.url), await startRelay(plain.url)];
    relay.spoil(() => ({ status: 307, headers: { location: elsewhere.url } }));
    const calling = createFetch({ baseUrl: relay.url })('/');
    await expect(calling).rejects.toMatchObject({ code: 'UnencryptedResponse', status: 307 });
    expect(elsewhere.requests).toEqual([]);
  });

  test('that cannot be followed after a write does not say that the write never ran', async () => {
    const relay = await startRelay(sealed.url);
    relay.spoil((request, forward) => forward(request), lose, lose, lose);
    const calling = createFetch({ baseUrl: relay.url })('/?status=303&to=/next', post('a'));
    await expect(calling).rejects.toMatchObject({ code: 'OutcomeUnknown' });
  });
});
