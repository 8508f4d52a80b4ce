// Other people's Express middleware, given to the App and to a route.
import { AsyncLocalStorage } from 'node:async_hooks';
import { describe, expect, test } from '@jest/globals';
import cookieParser from 'cookie-parser';
import express from 'express';
import session from 'express-session';
import morgan from 'morgan';
import multer from 'multer';
import { ApiError, z } from '../../src/index.ts';
import { causeOf, declare } from '../support/declare.ts';
import { MODE_NAMES, startIn } from '../support/modes.ts';
import { until } from '../support/until.ts';

const PLACES = ['the App', 'a route'];
const CASES = MODE_NAMES.flatMap((mode) => PLACES.map((place) => [mode, place]));

describe.each(CASES)('%s, on %s', (mode, place) => {
  /** One route at /v1/thing, behind `middleware`. */
  function startBehind(middleware, method, handler, more) {
    const isOnRoute = place === 'a route';
    const declared = declare(`${method} /v1/thing`, handler, {
      use: isOnRoute ? middleware : [],
      ...more,
    });
    return startIn(mode, [declared], { middleware: isOnRoute ? [] : middleware });
  }

  test('cookie-parser reads cookies', async () => {
    const { call } = await startBehind([cookieParser()], 'GET', ({ req }) => req.cookies);
    const { body } = await call('GET', '/v1/thing', { headers: { cookie: 'theme=dark' } });
    expect(body).toEqual({ theme: 'dark' });
  });

  test('express-session keeps a session', async () => {
    const sessions = session({ secret: 'of a test', resave: false, saveUninitialized: false });
    const count = ({ req }) => (req.session.visits = (req.session.visits ?? 0) + 1);
    const { call } = await startBehind([sessions], 'POST', count);
    const first = await call('POST', '/v1/thing');
    const headers = { cookie: first.headers.get('set-cookie').split(';')[0] };
    expect([first.body, (await call('POST', '/v1/thing', { headers })).body]).toEqual([1, 2]);
    expect((await call('POST', '/v1/thing')).body).toBe(1);
  });

  test('morgan logs the request as it was meant', async () => {
    const lines = [];
    const stream = { write: (line) => lines.push(line) };
    const logs = morgan(':method :url :status :response-time', { stream });
    const { call } = await startBehind([logs], 'GET', () => 1, { status: 202 });
    await call('GET', '/v1/thing?page=2');
    expect(await until(() => lines[0])).toMatch(/^GET \/v1\/thing\?page=2 202 [\d.]+\n$/);
  });

  test('multer reads a form, which classic refuses by name', async () => {
    const describeFile = ({ req, body }) => [body.title, `${req.file.buffer}`];
    const { call } = await startBehind([multer().single('image')], 'POST', describeFile, {
      body: z.object({ title: z.string() }),
    });
    const body = new FormData();
    body.set('title', 'Tea');
    body.set('image', new File(['pixels'], 'tea.png'));
    const answer = call('POST', '/v1/thing', { body });
    if (mode === 'classic') await expect(answer).rejects.toThrow('carries only JSON');
    else expect((await answer).body).toEqual(['Tea', 'pixels']);
  });

  test('express.json finds the body decrypted, and the route still validates it', async () => {
    const { call } = await startBehind([express.json({ limit: 50 })], 'POST', ({ body }) => body, {
      body: z.object({ item: z.string() }),
    });
    const send = (item) => call('POST', '/v1/thing', { json: { item, more: 1 } });
    expect((await send('tea')).body).toEqual({ item: 'tea' });
    expect((await send(1)).body.name).toBe('ValidationFailed');
    expect((await send('x'.repeat(60))).body.name).toBe('PayloadTooLarge');
  });

  test('a refusal keeps its status and loses its text, and any other error is a 500', async () => {
    const refuse = (req, _res, next) =>
      next(Object.assign(new Error('private'), { status: Number(req.query.status) }));
    const service = await startBehind([refuse], 'GET', () => 'passed');
    const { body } = await service.call('GET', '/v1/thing?status=403');
    expect(body).toMatchObject({ status: 403, name: 'Forbidden', message: 'Forbidden' });
    const failed = await service.call('GET', '/v1/thing');
    expect([failed.status, await causeOf(service, failed)]).toEqual([500, 'private']);
  });

  test('middleware may reject, or answer by itself', async () => {
    const middleware = async (req, res) => {
      if (req.query.reject) throw new ApiError(418, 'Teapot', 'Short and stout');
      res.json({ from: 'middleware' });
    };
    const { call } = await startBehind([middleware], 'GET', () => 'passed');
    expect((await call('GET', '/v1/thing?reject=1')).body.name).toBe('Teapot');
    expect((await call('GET', '/v1/thing')).body).toEqual({ from: 'middleware' });
  });

  test('an AsyncLocalStorage that middleware enters reaches the handler', async () => {
    const tenant = new AsyncLocalStorage();
    const enter = (req, _res, next) => tenant.run(req.query.tenant, next);
    const { call } = await startBehind([enter], 'POST', () => tenant.getStore() ?? 'lost', {
      body: z.object({}),
    });
    const ask = async (name) => (await call('POST', `/v1/thing?tenant=${name}`, { json: {} })).body;
    expect(await Promise.all(['a', 'b', 'c'].map(ask))).toEqual(['a', 'b', 'c']);
  });

  test("res.locals is the application's alone", async () => {
    const replace = (_req, res, next) => {
      res.locals = { before: Reflect.ownKeys(res.locals).map(String) };
      next();
    };
    const { call } = await startBehind([replace], 'GET', ({ res }) => res.locals, {
      rateLimit: { max: 5, windowMs: 60_000 },
    });
    expect((await call('GET', '/v1/thing')).body).toEqual({ before: [] });
  });
});

describe.each(MODE_NAMES)('%s', (mode) => {
  test("the App's middleware sees every request but the probes", async () => {
    const seen = [];
    const note = (req, _res, next) => void (seen.push(req.path), next());
    const env = mode === 'sealed' ? { ENCRYPTION_PATHS: '/v1' } : {};
    const { call, http } = await startIn(mode, [], { middleware: [note], env });
    await http.get('/healthz').expect(200);
    expect((await call('GET', '/v1/none')).status).toBe(404);
    expect(seen).toEqual(['/v1/none']);
  });

  test("the App's error handlers run after the routes, and may translate an error", async () => {
    const translate = (error, _req, _res, next) =>
      next(error.code === '23505' ? new ApiError(409, 'Exists', 'It exists') : error);
    const fail = () => Promise.reject(Object.assign(new Error('duplicate'), { code: '23505' }));
    const { call } = await startIn(mode, [declare('GET /v1/a', fail)], { middleware: [translate] });
    expect((await call('GET', '/v1/a')).body).toMatchObject({ status: 409, name: 'Exists' });
  });

  test("next('route') passes a request on, to a 404 if no other route takes it", async () => {
    const use = [(_req, _res, next) => next('route')];
    const { call } = await startIn(mode, [
      declare('GET /v1/a/new', () => 'skipped', { use }),
      declare('GET /v1/a/:id', () => 'second'),
      declare('GET /v1/b', () => 'skipped', { use }),
    ]);
    expect((await call('GET', '/v1/a/new')).body).toBe('second');
    expect((await call('GET', '/v1/b')).status).toBe(404);
  });
});

describe("the App's middleware is no way around encryption", () => {
  const middleware = [(_req, res) => res.json({ note: 'confidential' })];
  const routes = [declare('GET /v1/open', () => 1, { plain: true })];

  test('it is not reached in plaintext where encryption is required', async () => {
    const { http } = await startIn('sealed', routes, { middleware });
    expect((await http.get('/anything')).body.name).toBe('EncryptionRequired');
    await http.get('/v1/open').expect(200, { note: 'confidential' });
  });

  test('classic encrypts its answer to a plain request', async () => {
    const { http } = await startIn('classic', routes, { middleware });
    expect((await http.get('/anything').expect(200)).text).toMatch(/^[\w+/=]{60,}$/);
  });
});

describe.each([
  ['use', (app) => app.use(cookieParser()), 'give it to App.create as middleware'],
  ['get', (app) => app.get('/late', () => {}), 'declare it in a controller'],
])('app.express.%s comes too late', (_name, add, fix) => {
  test('and throws', async () => {
    const { app } = await startIn('plain', []);
    expect(() => add(app.express)).toThrow(fix);
    expect(app.express.get('trust proxy')).toBe(0);
  });
});
