import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { describe, expect, jest, test } from '@jest/globals';
import compression from 'compression';
import express5 from 'express';
import express4 from 'express4';
import { createFetch } from '../../../src/client/index.ts';
import { encryption } from '../../../src/adapters/express.ts';
import { SECRET } from '../../support/classic.ts';
import { scratchDirectory } from '../../support/cleanup.ts';
import { newServiceKey } from '../../support/sealed.ts';
import { startServer } from '../../support/service.ts';
import { until } from '../../support/until.ts';
import { startProxy } from '../../support/wire.ts';

const key = newServiceKey();
const VALUE = { note: 'confidential '.repeat(3000) };
const TEXT = JSON.stringify(VALUE);
const FILE = join(scratchDirectory(), 'value.json');
writeFileSync(FILE, TEXT);

const ANSWERS = {
  json: (res) => res.json(VALUE),
  send: (res) => res.type('json').send(Buffer.from(TEXT)),
  end: (res) => res.type('json').end(Buffer.from(TEXT).toString('hex'), 'hex'),
  writeHead: (res) => res.writeHead(200, { 'Content-Type': 'application/json' }).end(TEXT),
  write(res) {
    res.type('json').flushHeaders();
    res.write(TEXT.slice(0, 9), () => res.end(TEXT.slice(9)));
  },
  sendFile: (res) => res.sendFile(FILE),
  pipe: (res) => Readable.from(TEXT.match(/.{1,1000}/g)).pipe(res.type('json')),
};
const classic = encryption({ secret: SECRET, salt: 'fixed' });

async function startApp(express, middleware, clientOptions) {
  const api = express.Router().use(middleware, compression());
  api.use(express.json(), express.text(), express.raw({ type: ['*/octet-stream', 'multipart/*'] }));
  for (const [name, answer] of Object.entries(ANSWERS))
    api.get(`/${name}`, (_req, res) => answer(res));
  api.get('/html', (_req, res) => res.send('<p>confidential</p>'));
  api.get('/redirect', (_req, res) => res.redirect('json'));
  api.get('/throw', () => JSON.parse('confidential'));
  api.get('/half', (_req, res, next) => res.type('json').write(TEXT, () => next(new Error())));
  api.get('/seen', (req, res) => res.json({ query: req.query, tenant: req.get('x-tenant') }));
  api.post('/echo', (req, res) => res.send(req.body));
  const app = express().set('env', 'test').use(compression()).use('/api', api);
  const proxy = await startProxy((await startServer(app)).url);
  const baseUrl = `${proxy.url}/api`;
  const recording = () => [...proxy.requests, ...proxy.answers].map(({ body }) => body).join();
  return { baseUrl, proxy, recording, call: createFetch({ baseUrl, ...clientOptions }) };
}

const VERSIONS = await Promise.all(
  Object.entries({ 4: express4, 5: express5 }).map(async ([version, express]) => {
    const sealedHeaders = ['X-Tenant'];
    const sealed = encryption({ privateKeys: key.entry, sealedHeaders });
    const apps = {
      classic: await startApp(express, classic, { secret: SECRET }),
      sealed: await startApp(express, sealed, { sealedHeaders }),
    };
    return [version, apps, express];
  }),
);

describe.each(VERSIONS)('Express %s', (_version, apps, express) => {
  const post = (call, body, headers) => call('/echo', { method: 'POST', body, headers });

  describe.each(Object.entries(apps))('%s', (_mode, { baseUrl, call, recording }) => {
    test.each(Object.keys(ANSWERS))('an answer by %s is encrypted', async (name) => {
      const response = await call(`/${name}`);
      expect(await response.json()).toEqual(VALUE);
      expect(response.headers.has('etag')).toBe(false);
      expect(recording()).not.toContain('confidential');
    });

    test("the app's own parser gets the body", async () => {
      const response = await post(call, TEXT, { 'content-type': 'application/json' });
      expect(await response.json()).toEqual(VALUE);
    });

    test('errors and redirects keep their status, and show nothing', async () => {
      const statuses = ['/throw', '/missing', '/redirect'].map(
        async (path) => (await call(path)).status,
      );
      expect(await Promise.all(statuses)).toEqual([500, 404, 302]);
      expect(recording()).not.toMatch(/confidential|Cannot GET|Redirecting/);
    });

    test('an answer that fails half way does not pass for a whole one', async () => {
      await expect(call('/half').then((response) => response.text())).rejects.toThrow();
    });

    test('a plain body is refused', async () => {
      const response = await fetch(`${baseUrl}/echo`, { method: 'POST', body: 'plain' });
      expect((await response.json()).name).toBe('EncryptionRequired');
    });
  });

  test('classic refuses what is not JSON, also to a plain request', async () => {
    const { call, baseUrl, recording } = apps.classic;
    expect((await (await call('/html')).json()).name).toBe('UnsupportedPayload');
    for (const path of ['/html', '/throw', '/sendFile']) await (await fetch(baseUrl + path)).text();
    expect(recording()).not.toContain('confidential');
  });

  test.each(['GET', 'HEAD'])('the public keys answer a plain %s', async (method) => {
    const response = await fetch(`${apps.sealed.baseUrl}/.well-known/jwks.json`, { method });
    expect(response.status).toBe(200);
  });

  test('sealed carries text, bytes, multipart forms and ranges', async () => {
    const { call } = apps.sealed;
    expect(await (await post(call, 'tea ☕')).text()).toBe('tea ☕');
    const bytes = Uint8Array.of(0, 255, 13, 10);
    const echoed = await post(call, new Blob([bytes], { type: 'application/octet-stream' }));
    expect(new Uint8Array(await echoed.arrayBuffer())).toEqual(bytes);
    const form = new FormData();
    form.set('file', new Blob(['content']), 'a.txt');
    expect(await (await post(call, form)).text()).toContain('filename="a.txt"');
    const part = await call('/sendFile', { headers: { range: 'bytes=2-5' } });
    expect([part.status, await part.text()]).toEqual([206, 'note']);
  });

  test('sealed hides the query, and headers that the options name', async () => {
    const { call, proxy } = apps.sealed;
    const response = await call('/seen?q=hidden', { headers: { 'x-tenant': 'hidden' } });
    expect(await response.json()).toEqual({ query: { q: 'hidden' }, tenant: 'hidden' });
    expect(JSON.stringify(proxy.requests.at(-1))).not.toContain('hidden');
  });

  test('a sealed stream goes no faster than its reader, so its memory is constant', async () => {
    const [piece, total] = [Buffer.alloc(65_536), 1024];
    let [written, stalled] = [0, false];
    const app = express().use(encryption({ privateKeys: key.entry }), async (req, res) => {
      while (req.method === 'GET' && written < total) {
        written++;
        if ((stalled = !res.write(piece))) await once(res, 'drain');
      }
      res.end();
    });
    const { body } = await createFetch({ baseUrl: (await startServer(app)).url })('/');
    let seen;
    await until(() => stalled && seen === (seen = written));
    expect(written).toBeLessThan(total / 2);

    let bytes = 0;
    for await (const chunk of body) bytes += chunk.length;
    expect(bytes).toBe(total * piece.length);
  });

  test('mounted after a body parser, it says so', async () => {
    const app = express().use(
      express.text({ type: '*/*' }),
      encryption({ privateKeys: key.entry }),
    );
    const call = createFetch({ baseUrl: (await startServer(app)).url });
    expect((await (await post(call, 'a')).json()).message).toMatch(/before any body parser/);
  });
});

test.each([
  [{}, 'Give secret or privateKeys'],
  [{ secret: undefined }, 'Give secret or privateKeys'],
  [{ privateKeys: '' }, 'privateKeys'],
  [{ secret: 'short' }, 'secret'],
  [{ privateKeys: ['junk'] }, 'privateKeys'],
  [{ secret: SECRET, privateKeys: key.entry }, 'allowMixed'],
  [{ privateKeys: key.entry, sealedHeaders: ['Content-Type'], strict: true }, 'name Content-Type'],
  [{ secret: SECRET, requireEncrypton: true }, 'requireEncrypton'],
])('bad options are refused (%#)', (options, message) => {
  expect(() => encryption(options)).toThrow(message);
});

test('without strict, naming Content-Type as sealed warns, and the body still arrives', async () => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const sealing = encryption({ privateKeys: key.entry, sealedHeaders: ['Content-Type'] });
  expect(warn.mock.calls).toEqual([[expect.stringContaining('name Content-Type')]]);
  warn.mockRestore();

  const app = express5().use(sealing, express5.json(), (req, res) => res.json(req.body));
  const call = createFetch({ baseUrl: (await startServer(app)).url });
  const headers = { 'content-type': 'application/json' };
  expect(await (await call('/', { method: 'POST', headers, body: TEXT })).json()).toEqual(VALUE);
});
