// The same requests go to the same app in plaintext and in each mode, with other people's
// middleware around ours. What the handler and the caller see must agree, or be a named refusal.
import { truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from '@jest/globals';
import express5 from 'express';
import express4 from 'express4';
import { createFetch } from '../../src/client/index.ts';
import { encryption } from '../../src/adapters/express.ts';
import { SECRET } from '../support/classic.ts';
import { digest, folder, LARGE, ORDERS, others, routes } from '../support/differential-app.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer } from '../support/service.ts';

const key = newServiceKey();
const MODES = {
  classic: [encryption({ secret: SECRET, salt: 'fixed' }), { secret: SECRET }],
  sealed: [
    encryption({ privateKeys: key.entry, paths: ['/'] }),
    { publicKey: key.jwk, retries: 0 },
  ],
};
const ORDER = '{"item":"tea ☕"}';

const write = (type, body, more = {}, method = 'POST') => [
  '/orders?a=1',
  { method, body, headers: { ...(type && { 'content-type': type }), ...more } },
];
const JSON_TYPE = 'application/json';
const FORM =
  '--b\r\nContent-Disposition: form-data; name="f"; filename="a.txt"\r\n\r\ntea\r\n--b--\r\n';
const COMPRESSORS = { gzip: gzipSync, deflate: deflateSync, br: brotliCompressSync };

/** Classic carries these. */
const JSON_CALLS = {
  'a query': ['/caf%C3%A9/a%2Fb?tag=a&tag=b&q=%26+%C3%A9&o[k]=1&empty'],
  credentials: ['/', { headers: { authorization: 'Bearer a', cookie: 'a=b', 'x-own': 'é' } }],
  'DELETE with no body': ['/orders/1', { method: 'DELETE' }],
  'POST with no body': write(JSON_TYPE, undefined),
  ...Object.fromEntries(
    ['POST', 'PUT', 'PATCH', 'DELETE', 'REPORT'].map((method) => [
      method,
      write(JSON_TYPE, ORDER, {}, method),
    ]),
  ),
  'large JSON': write(JSON_TYPE, LARGE),
  'JSON that the parser refuses': write(JSON_TYPE, '{"item":'),
  'a Blob': write(undefined, new Blob([ORDER], { type: JSON_TYPE })),
  HEAD: ['/answer/large', { method: 'HEAD' }],
  ...Object.fromEntries(
    [
      'created',
      'none',
      'failure',
      'large',
      'file',
      'pieces',
      'attachment',
      'message',
      'flushed',
    ].map((name) => [`answer: ${name}`, [`/answer/${name}`]]),
  ),
};
const OTHER_CALLS = {
  text: write(undefined, 'tea ☕'),
  'Latin-1': write('text/plain; charset=latin1', Buffer.from('thé', 'latin1')),
  'a form': write(undefined, new URLSearchParams({ item: 'tea ☕' })),
  multipart: write('multipart/form-data; boundary=b', FORM),
  bytes: write('application/octet-stream', Uint8Array.of(0, 255, 13, 10)),
  'bytes with no type': write(undefined, Uint8Array.of(0, 255)),
  XML: write('application/xml', '<tea/>'),
  ...Object.fromEntries(
    Object.entries(COMPRESSORS).map(([name, compress]) => [
      name,
      write('text/plain', compress('tea'), { 'content-encoding': name }),
    ]),
  ),
  ...Object.fromEntries(
    ['html', 'bytes', 'events', 'lines'].map((name) => [`answer: ${name}`, [`/answer/${name}`]]),
  ),
};
/** Classic drops these conditions, and a redirect's text. */
const SEALED_CALLS = {
  'answer: a range': ['/answer/file', { headers: { range: 'bytes=10-70000' } }],
  'answer: a range too far': ['/answer/file', { headers: { range: 'bytes=900000-' } }],
  'answer: redirect': ['/answer/redirect'],
  'a large binary body': write('application/octet-stream', Buffer.alloc(90_000, 200)),
  'a stream': () => [
    '/orders',
    { ...write('text/plain', new Blob([LARGE]).stream())[1], duplex: 'half' },
  ],
};
const CALLS = {
  classic: { ...JSON_CALLS, ...OTHER_CALLS },
  sealed: { ...JSON_CALLS, ...OTHER_CALLS, ...SEALED_CALLS },
};

async function outcome(call, made) {
  const [path, init] = typeof made === 'function' ? made() : made;
  const response = await call(path, { redirect: 'manual', ...init });
  const text = await response.text();
  const { status, headers } = response;
  const refusal = /"name":"(EncryptionMisplaced|UnsupportedPayload)"/.exec(text)?.[1];
  return (
    refusal ?? {
      status,
      search: new URL(response.url).search,
      // Classic's format has no place for the type's parameters.
      type: text && headers.get('content-type')?.split(';')[0],
      statusText: response.statusText,
      named: ['location', 'content-disposition', 'content-range'].map((name) => headers.get(name)),
      cookies: headers.getSetCookie().map((cookie) => cookie.split('=')[0]),
      body: text.length > 5000 ? digest(text) : text,
    }
  );
}

/** One client for each mode, so that classic derives its keys once. */
let app;
const { url } = await startServer((req, res) => app(req, res));
const baseUrl = `${url}/api`;
const plainFetch = (path, init) => fetch(baseUrl + path, init);
const clients = Object.fromEntries(
  Object.entries(MODES).map(([mode, [, options]]) => [mode, createFetch({ baseUrl, ...options })]),
);

describe.each([
  [4, express4],
  [5, express5],
])('Express %i', (_version, express) => {
  const build = async (order, ours) =>
    express()
      .set('env', 'test')
      .use('/api', await order(express, ours), routes(express));

  describe.each(Object.keys(MODES))('%s', (mode) => {
    const [ours] = MODES[mode];

    test.each(Object.entries(ORDERS))(
      '%s',
      async (orderName, order) => {
        const plainApp = await build(order, (_req, _res, next) => next());
        const encryptedApp = await build(order, ours);
        for (const [name, call] of Object.entries(CALLS[mode])) {
          app = plainApp;
          let expected = await outcome(plainFetch, call);
          const hasBody = call[1]?.body;
          if (mode === 'classic' && orderName === 'parsers before it' && hasBody)
            expected = 'EncryptionMisplaced';
          if (mode === 'classic' && name in OTHER_CALLS) expected = 'UnsupportedPayload';

          app = encryptedApp;
          const actual = await outcome(clients[mode], call).catch((error) => error.code ?? error);
          expect({ [name]: actual }).toEqual({ [name]: expected });
        }
      },
      60_000,
    );

    test('a session lasts from one call to the next', async () => {
      app = express().use('/api', others(), ours, (req, res) =>
        res.json((req.session.n = (req.session.n ?? 0) + 1)),
      );
      const [cookie] = (await clients[mode]('/')).headers.getSetCookie();
      const again = await clients[mode]('/', { headers: { cookie: cookie.split(';')[0] } });
      expect(await again.json()).toBe(2);
    });

    test('a file that shrinks while it is sent fails, as in plaintext', async () => {
      const file = join(folder, 'shrinking.json');
      function sendShrinking(_req, res) {
        writeFileSync(file, LARGE);
        const { setHeader } = res;
        res.setHeader = (name, value) => {
          if (name === 'Content-Length') truncateSync(file, 70_000);
          return setHeader.call(res, name, value);
        };
        res.set('Connection', 'close').sendFile(file);
      }
      const read = async (call) => (await call('/')).text();
      app = express().use(sendShrinking);
      await expect(read(plainFetch)).rejects.toThrow('terminated');
      app = express().use('/api', ours, sendShrinking);
      await expect(read(clients[mode])).rejects.toThrow(/terminated|fetch failed|cut off/);
    });
  });
});
