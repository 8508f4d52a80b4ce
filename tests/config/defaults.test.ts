// The service with the fewest settings that a newcomer would give.
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { Writable } from 'node:stream';
import { describe, expect, test } from '@jest/globals';
import supertest from 'supertest';
import { App, BaseController, loadConfig, route, z } from '../../src/index.ts';
import { listen } from '../../src/server/listen.ts';
import { onCleanup, scratchDirectory } from '../support/cleanup.ts';
import { CLASSIC } from '../support/classic.ts';
import { ALPHA, API_KEYS } from '../support/credentials.ts';

const SYSTEM_DETAILS = ['/v1/system/process', '/v1/system/info', '/v1/system/usage'];

class Shop extends BaseController {
  routes = [
    route({
      method: 'get',
      path: '/v1/open',
      summary: 'For all',
      response: z.string(),
      handler: () => 'hi',
    }),
    route({
      method: 'get',
      path: '/v1/mine',
      summary: 'For callers',
      auth: 'caller',
      handler() {},
    }),
  ];
}

async function start(env, { settings, ...options } = {}) {
  const config = loadConfig({
    env: { PORT: '0', LOG_DIR: 'off', ...env },
    envFile: false,
    settings,
  });
  const logOutput = new Writable({ write: (_chunk, _encoding, done) => done() });
  const listening = await listen(await App.create(config, { logOutput, ...options }));
  onCleanup(() => listening.close());
  const http = supertest(`http://127.0.0.1:${listening.port}`);
  return { ...listening, http, status: async (path) => (await http.get(path)).status };
}
const startShop = (env) => start(env, { controllers: [new Shop()] });

describe.each([{}, { NODE_ENV: 'development', HOST: '0.0.0.0' }])('with %j', (env) => {
  test('the docs and the harmless samples are served, and nothing else', async () => {
    const { status } = await start(env);
    for (const path of ['/docs/', '/', '/v1/system/time']) expect(await status(path)).toBe(200);
    for (const path of SYSTEM_DETAILS) expect(await status(path)).toBe(401);
  });

  test('a route for callers admits nobody, and says what is missing', async () => {
    const { body } = await (await startShop(env)).http.get('/v1/mine').expect(401);
    expect(body.message).toMatch(/API_KEYS.*NODE_ENV=development/);
  });
});

test('in development, the system routes need a credential once there is one', async () => {
  const env = { NODE_ENV: 'development', API_KEYS, STRIPE_SECRET_KEY: 'sk_of_the_shop' };
  const settings = { STRIPE_SECRET_KEY: z.string() };
  const { http, status } = await start(env, { settings, builtIns: ['system'] });
  for (const path of SYSTEM_DETAILS) expect(await status(path)).toBe(401);
  const { body } = await http.get('/v1/system/process').set({ authorization: ALPHA }).expect(200);
  expect(body.env).toMatchObject({ PORT: '0', API_KEYS: '***', STRIPE_SECRET_KEY: '***' });
});

test('a private key alone refuses plaintext, and classic takes it', async () => {
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const sealed = await startShop({
    ENCRYPTION_PRIVATE_KEYS: privateKey.export({ format: 'pem', type: 'pkcs8' }),
  });
  expect((await sealed.http.get('/v1/open')).body.name).toBe('EncryptionRequired');
  expect(await sealed.status('/healthz')).toBe(200);
  expect(await (await startShop(CLASSIC)).status('/v1/open')).toBe(200);
});

test('an App with its own controllers leaves DATABASE_URL alone', async () => {
  const file = join(scratchDirectory(), 'shop.db');
  for (const DATABASE_URL of ['mysql://shop@localhost/shop', `sqlite:${file}`]) {
    const { status } = await startShop({ NODE_ENV: 'development', DATABASE_URL });
    expect(await Promise.all(['/v1/open', '/v1/system/time'].map(status))).toEqual([200, 404]);
  }
  expect(existsSync(file)).toBe(false);
});

// On Linux all of 127/8 reaches a socket that listens on every interface.
(process.platform === 'linux' ? test : test.skip).each([
  [{}, 'ECONNREFUSED'],
  [{ METRICS_HOST: '0.0.0.0' }, 'connected'],
])('with %j, metrics at another address of this machine are %s', async (env, outcome) => {
  const { metricsPort } = await startShop({ NODE_ENV: 'production', METRICS_PORT: '0', ...env });
  await supertest(`http://127.0.0.1:${metricsPort}`).get('/metrics').expect(200);
  const socket = connect(metricsPort, '127.0.0.2');
  expect(
    await once(socket, 'connect').then(
      () => 'connected',
      ({ code }) => code,
    ),
  ).toBe(outcome);
  socket.destroy();
});
