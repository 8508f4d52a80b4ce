// wiki/protocol.md, "What the app sees", through every way in.
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { beforeAll, beforeEach, describe, expect, test } from '@jest/globals';
import { beginPost, join, post, rawSession, TUNNEL_TYPE } from '../support/raw-tunnel.ts';
import { until } from '../support/until.ts';
import { startWay, WAY_NAMES } from '../support/ways.ts';
import { send } from '../support/wire.ts';

const OUTSIDE_ONLY = [
  ...['forwarded', 'x-forwarded-user', 'x-real-ip', 'true-client-ip', 'cf-ipcountry'],
  ...['cloudfront-viewer-country', 'fastly-client-ip', 'x-amzn-oidc-identity', 'x-goog-iap-jwt'],
  ...['x-ms-client-principal', 'x-envoy-external-address', 'x-auth-request-email', 'remote-user'],
  ...['origin', 'sec-fetch-site', 'x-gateway-user'],
];
const HEAD_ELSE_OUTSIDE = [
  ...['user-agent', 'accept-language', 'referer', 'x-request-id'],
  ...['traceparent', 'tracestate', 'baggage'],
];
const HEAD_ONLY = [
  'accept',
  'accept-encoding',
  'authorization',
  'cache-control',
  'cookie',
  'pragma',
  'priority',
];
const OVERRIDES = [
  ...['x-http-method-override', 'x-http-method', 'x-method-override'],
  ...['x-original-url', 'x-rewrite-url', 'x-original-uri'],
];
const underscored = (name) => name.replaceAll('-', '_');
const SECOND_REQUEST = 'GET /admin HTTP/1.1\r\nHost: a\r\n\r\n';

describe.each(WAY_NAMES)('%s', (way) => {
  let service, session, requests;

  async function handler(req, res) {
    const seen = { method: req.method, url: req.url, headers: req.headersDistinct, received: '' };
    requests.push(seen);
    req.on('data', (piece) => (seen.received += piece));
    seen.isWhole = await once(req, 'end').then(Boolean, () => false);
    if (!seen.isWhole) return;
    res.writeHead(418, { 'set-cookie': 'a=secret', 'x-own': 'secret', etag: '"secret"' });
    res.end('secret');
  }

  beforeAll(async () => {
    const options = { paths: ['/api', '/v2/open/'], outerHeaders: ['X-Gateway-User'] };
    service = await startWay(way, handler, { ...options, env: { TRUST_PROXY: '1' } });
    session = await rawSession(service.url);
  });
  beforeEach(() => void (requests = []));

  const call = (head, more) => session.call({ target: '/api', ...head }, more);

  /** The values that the app gets under any spelling of `name`. */
  async function valuesOf(name, inside, outside) {
    const answer = await call(
      { headers: inside ? [[inside, 'inside']] : [] },
      { outerHeaders: outside ? { [outside]: 'outside' } : {} },
    );
    expect(answer.status).toBe(418);
    return Object.entries(requests.pop().headers)
      .flatMap(([each, values]) => (underscored(each) === underscored(name) ? values : []))
      .filter((value) => value.endsWith('side'));
  }

  function expectRefusal(answer, status, message = '') {
    expect(answer).toMatchObject({ status, json: { message: expect.stringContaining(message) } });
    expect([answer.verdict, requests]).toEqual(['not-begun', []]);
  }

  describe('headers', () => {
    test.each(OUTSIDE_ONLY)('%s counts only from outside', async (name) => {
      for (const spelling of [name, underscored(name)]) {
        expect(await valuesOf(name, spelling)).toEqual([]);
        expect(await valuesOf(name, spelling, name)).toEqual(['outside']);
      }
    });

    test.each(HEAD_ELSE_OUTSIDE)('%s comes from the head, else from outside', async (name) => {
      expect(await valuesOf(name, name, name)).toEqual(['inside']);
      expect(await valuesOf(name, name, underscored(name))).toEqual(['inside']);
      expect(await valuesOf(name, undefined, name)).toEqual(['outside']);
    });

    test.each(HEAD_ONLY)('%s counts only from the head', async (name) => {
      expect(await valuesOf(name, name, name)).toEqual(['inside']);
      expect(await valuesOf(name, undefined, name)).toEqual([]);
    });

    test.each(OVERRIDES)('%s counts from nowhere', async (name) => {
      for (const spelling of [name, underscored(name)])
        expect(await valuesOf(name, spelling, spelling)).toEqual([]);
    });

    test('any other counts only from the head, and is refused if it is outside too', async () => {
      expect(await valuesOf('x-tenant', 'x-tenant')).toEqual(['inside']);
      expect(await valuesOf('x-tenant', undefined, 'x-tenant')).toEqual([]);
      for (const [inside, outside] of [
        ['x-tenant', 'X-Tenant'],
        ['x_tenant', 'x-tenant'],
        ['x-tenant', 'x_tenant'],
      ]) {
        const both = await call({ headers: [[inside, 'a']] }, { outerHeaders: { [outside]: 'b' } });
        expectRefusal(both, 400, 'x-tenant is both inside the seal and outside');
      }
    });

    test("the outer request's type and length, and those of one hop, are not carried", async () => {
      const hops = ['upgrade', 'te', 'expect', 'keep-alive', 'proxy-authorization', 'x-hop'];
      await call({ headers: [['connection', 'x-hop'], ...hops.map((name) => [name, 'a'])] });
      const carried = Object.keys(requests[0].headers);
      for (const name of [...hops, 'content-type', 'content-length', 'transfer-encoding'])
        expect(carried).not.toContain(name);
    });

    test("the head's connection cannot take away what a gateway has set", async () => {
      await call(
        { headers: [['connection', 'x-gateway-user']] },
        { outerHeaders: { 'x-gateway-user': 'guest' } },
      );
      expect(requests[0].headers['x-gateway-user']).toEqual(['guest']);
    });

    test.each([
      [['x-a', 'a\r\nx-gateway-user: root']],
      [['x-a: a\r\nx-b', 'b']],
      [['X-Gateway-User', 'root']],
      [['x-a', '☕']],
      [['', 'a']],
    ])('%j is refused', async (header) => {
      expectRefusal(await call({ headers: [header] }), 400, 'headers must be');
    });

    test("Node's limit on a head holds", async () => {
      expect((await call({ headers: [['x-a', 'a'.repeat(20_000)]] })).status).toBe(431);
      expect(requests).toEqual([]);
    });
  });

  describe('Host', () => {
    async function hostsSeen(host, outerHeaders) {
      await call({ host, headers: [['host', 'third.example']] }, { outerHeaders });
      return requests.pop().headers;
    }
    const own = () => `127.0.0.1:${service.port}`;

    test('is the one on which the head and the outer request agree', async () => {
      expect((await hostsSeen('a.example', { host: 'A.example' })).host).toEqual(['a.example']);
    });

    test("is the service's own if they differ, and so is a forwarded one", async () => {
      const outer = {
        host: 'b.example',
        'x-forwarded-host': 'b.example',
        forwarded: 'for=192.0.2.1;Host=b.example',
      };
      expect(await hostsSeen('a.example', outer)).toMatchObject({
        host: [own()],
        'x-forwarded-host': [own()],
        forwarded: [`for=192.0.2.1;host="${own()}"`],
      });
    });

    test('may come from X-Forwarded-Host only if the proxy is trusted', async () => {
      const { host } = await hostsSeen('a.example', { 'x-forwarded-host': 'a.example' });
      expect(host).toEqual([/App|gateway/.test(way) ? 'a.example' : own()]);
    });

    test.each(['', 'a.example/admin', 'a@b', 'a\r\nx: y', 7])('%j is refused', async (host) => {
      expectRefusal(await call({ host }), 400, 'host must');
    });
  });

  describe('paths', () => {
    test.each(['/api', '/api/', '/api?a=/../b', '/api/a..b/.c/...', '/api/%2F', '/v2/open/a'])(
      '%s is reached as it is written',
      async (target) => {
        await call({ target });
        expect(requests.map(({ url }) => url)).toEqual([target]);
      },
    );

    test.each([
      ...['/', '/admin', '/apiary', '/API', '/%61pi', '/api%2Fa', '/api;a', '/v2', '/v2/opened'],
      ...['/api/../admin', '/api/..', '/api/./a', '/api/%2e%2E/admin', '/api/%252e%252e/admin'],
      ...['/api/..%2Fadmin', '/api/..\\admin', '/api/a%5C..%5C..', '/api/..;a/admin'],
    ])('%s gets a sealed 404', async (target) => {
      expectRefusal(await call({ target }), 404);
    });

    test.each([
      'api',
      '//api',
      '/\\api',
      'http://a/api',
      '*',
      '/api#a',
      '/api a',
      '/api/é',
      '/api\n',
    ])('%j is no target', async (target) =>
      expectRefusal(await call({ target }), 400, 'target must'),
    );

    test("a query that a proxy appends to the tunnel's path counts for nothing", async () => {
      const { bytes } = session.seal(session.headFor({ target: '/api?status=draft' }));
      await post(service.url, bytes, {}, '?status=all');
      expect(requests.map(({ url }) => url)).toEqual(['/api?status=draft']);
    });

    test('the tunnel never reaches itself', async () => {
      const open = await rawSession((await startWay(way, handler)).url);
      const { bytes } = open.seal(open.headFor());
      const headers = [['content-type', TUNNEL_TYPE]];
      for (const target of ['/_sealed', '/_sealed/', '/_sealed?a', '/_SEALED'])
        expectRefusal(
          await open.call({ method: 'POST', target, headers }, { pieces: [bytes] }),
          404,
        );
    });
  });

  describe('bodies', () => {
    const withLength = (length) => [['content-length', `${length}`]];
    const whole = (head, body) =>
      session.call(join(`${JSON.stringify(session.headFor({ target: '/api', ...head }))}\n`, body));
    const bodies = () => requests.map(({ url, received, isWhole }) => [url, received, isWhole]);

    describe.each(['GET', 'HEAD', 'OPTIONS', 'DELETE', 'POST'])('%s', (method) => {
      test.each([[[]], [withLength(SECOND_REQUEST.length)], [[['transfer-encoding', 'identity']]]])(
        'a body that looks like a request stays a body, under %j',
        async (headers) => {
          await whole({ method, headers }, SECOND_REQUEST);
          await call({ method, headers }, { pieces: SECOND_REQUEST.split(/(?<=\n)/) });
          expect(bodies()).toEqual(Array(2).fill(['/api', SECOND_REQUEST, true]));
        },
      );
    });

    test('the end of a chunked body, within a body, ends nothing', async () => {
      const body = `0\r\n\r\n${SECOND_REQUEST}`;
      await call(
        { method: 'POST', headers: [['transfer-encoding', 'chunked']] },
        { pieces: [body] },
      );
      expect(bodies()).toEqual([['/api', body, true]]);
    });

    test.each([0, 3, 5000])(
      'a whole body that is not of its length %i runs nothing',
      async (length) => {
        const answer = await whole(
          { method: 'POST', headers: withLength(length) },
          `tea${SECOND_REQUEST}`,
        );
        expectRefusal(answer, 400, 'does not match its content-length');
      },
    );

    test.each(['-1', '1e1', '3, 3', '', '3 and 3'])('the length %j is refused', async (lengths) => {
      const head = { method: 'POST', headers: lengths.split(' and ').flatMap(withLength) };
      expectRefusal(await whole(head, 'tea'), 400, 'content-length must');
    });

    const flipped = (part) => Buffer.from(part).fill(part[9] ^ 1, 9, 10);
    test.each([
      ['is too long', 'InvalidSealedRequest', (rest) => rest, 4],
      ['goes on after its length', 'InvalidSealedRequest', (rest) => rest, 6],
      ['is too short', 'InvalidSealedRequest', (rest) => rest, 500],
      ['has a changed bit', 'UploadDamaged', ([first, last]) => [flipped(first), last], null],
      ['loses a record', 'UploadDamaged', ([, last]) => [last], null],
      ['repeats a record', 'UploadDamaged', ([first, last]) => [first, first, last], null],
      ['loses its last record', 'UploadDamaged', ([first]) => [first], null],
      ['loses its last record, after its length', 'UploadDamaged', ([first]) => [first], 6],
      [
        'loses its last byte',
        'UploadDamaged',
        ([first, last]) => [first, last.subarray(0, -1)],
        null,
      ],
      ['gains a byte', 'UploadDamaged', (rest) => [...rest, [0]], null],
    ])('a body that %s fails for the app, and is in doubt', async (_what, name, damage, length) => {
      const headers = length ? withLength(length) : [];
      const head = session.headFor({ method: 'PUT', target: '/api', headers });
      const { parts, open } = session.seal(head, ['one', 'two', SECOND_REQUEST]);
      const { outgoing, answered } = beginPost(service.url);
      outgoing.write(join(...parts.splice(0, 3)));
      await until(() => requests[0]?.received === 'one');
      outgoing.end(join(...damage(parts)));
      expect(open(await answered)).toMatchObject({
        verdict: 'in-doubt',
        status: 400,
        json: { name },
      });
      await until(() => requests[0].isWhole !== undefined);
      expect(bodies()).toEqual([['/api', expect.stringMatching(/^one/), false]]);
      if (length) expect(requests[0].received.length).toBeLessThan(length);
    });
  });

  describe('the outer exchange', () => {
    test('an answer has fixed headers, and none of the inner ones', async () => {
      const { outer } = await call();
      expect(outer.status).toBe(200);
      expect(outer.headers).toMatchObject({
        'content-type': TUNNEL_TYPE,
        'cache-control': 'no-store, no-transform',
        'x-accel-buffering': 'no',
      });
      expect(JSON.stringify(outer.headers) + outer.bytes).not.toContain('secret');
      const framing = ['content-length', 'transfer-encoding'];
      const namesOf = ({ headers }) =>
        Object.keys(headers).filter((name) => !framing.includes(name));
      expect(namesOf((await call({ target: '/missing' })).outer)).toEqual(namesOf(outer));
    });

    test.each([
      ['GET', TUNNEL_TYPE, 405],
      ['POST', 'text/plain', 415],
      ['POST', TUNNEL_TYPE, 400],
    ])('a %s of junk as %s gets a plain %i', async (method, type, status) => {
      const options = { method, headers: { 'content-type': type }, body: 'junk' };
      const answer = await send(`${service.url}/_sealed`, options);
      expect([answer.status, JSON.parse(answer.text).status]).toEqual([status, status]);
    });

    test('Sealed-Request gets a plain 400, also where plaintext is allowed', async () => {
      const env = { REQUIRE_ENCRYPTION: 'false' };
      const { url } = await startWay(way, handler, {
        requireEncryption: false,
        plainPaths: ['/'],
        env,
      });
      const response = await fetch(`${url}/api`, { headers: { 'sealed-request': 'a.b.c' } });
      expect([response.status, requests]).toEqual([400, []]);
      expect(await text(response.body)).toContain('upgrade the client');
      expect((await fetch(`${url}/api`)).status).toBe(418);
    });
  });
});
