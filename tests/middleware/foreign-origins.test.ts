import { describe, expect, test } from '@jest/globals';
import { declare } from '../support/declare.ts';
import { rawSession } from '../support/raw-tunnel.ts';
import { startService } from '../support/service.ts';
import { KEY } from '../support/ways.ts';
import { send } from '../support/wire.ts';

const [LISTED, FOREIGN] = ['https://app.example', 'https://other.example'];

describe.each([
  ['without middleware', false],
  ['with middleware', true],
])('%s', (_, hasMiddleware) => {
  const ran = [];
  const handler = ({ req }) => ran.push(req.path);
  const service = startService(
    { CORS_ORIGINS: LISTED },
    [
      declare('POST /pay', handler),
      declare('DELETE /pay', handler),
      declare('GET /pay', handler),
      declare('POST /webhook', handler, { plain: true }),
    ],
    { middleware: hasMiddleware ? [(req, _res, next) => (ran.push(req.path), next())] : [] },
  );

  test.each([
    [403, 'POST /pay', { origin: FOREIGN }],
    [403, 'DELETE /pay', { origin: FOREIGN }],
    [403, 'POST /pay', { origin: 'null' }],
    [403, 'POST /pay', { 'sec-fetch-site': 'cross-site' }],
    [403, 'POST /pay', { origin: 'https://blog.shop.example', 'sec-fetch-site': 'same-site' }],
    [403, 'POST /pay', { origin: 'http://shop.example:81' }],
    [403, 'POST /pay', { origin: FOREIGN, 'x-forwarded-host': 'other.example' }],
    [200, 'POST /pay', {}],
    [200, 'POST /pay', { origin: 'http://shop.example' }],
    [200, 'POST /pay', { origin: 'https://public.example', 'sec-fetch-site': 'same-origin' }],
    [200, 'POST /pay', { origin: LISTED, 'sec-fetch-site': 'cross-site' }],
    [200, 'GET /pay', { origin: FOREIGN }],
    [200, 'POST /webhook', { origin: FOREIGN }],
  ])('%i for %s with %j', async (status, line, headers) => {
    const [method, path] = line.split(' ');
    ran.length = 0;
    const { url } = await service;
    const answer = await send(url, { method, path, headers: { host: 'shop.example', ...headers } });
    expect([answer.status, ran.length > 0]).toEqual([status, status === 200]);
  });
});

test('middleware that answers by itself is guarded too', async () => {
  const { http } = await startService({}, [], { middleware: [(_req, res) => res.end()] });
  const { body } = await http.post('/graphql').set('origin', FOREIGN).expect(403);
  expect(body.name).toBe('ForeignOrigin');
});

test('a sealed write is judged by the origin that the browser names', async () => {
  const env = { ENCRYPTION_PRIVATE_KEYS: KEY.entry, CORS_ORIGINS: LISTED };
  const { call } = await rawSession((await startService(env, [declare('POST /pay', () => 1)])).url);
  const from = (origin) =>
    call(
      { method: 'POST', target: '/pay', headers: [['origin', LISTED]] },
      { outerHeaders: { origin } },
    );
  expect([(await from(FOREIGN)).status, (await from(LISTED)).status]).toEqual([403, 200]);
});

test.each([
  [{}, undefined],
  [{ CORS_CREDENTIALS: 'true' }, 'true'],
])('with %j, a listed page is told that cookies are allowed: %s', async (env, allowed) => {
  const { http, url } = await startService({
    ENCRYPTION_PRIVATE_KEYS: KEY.entry,
    CORS_ORIGINS: LISTED,
    ...env,
  });
  const origin = LISTED;
  const answers = [
    await http.options('/_sealed').set({ origin, 'access-control-request-method': 'POST' }),
    await http.get('/healthz').set({ origin }),
    (await (await rawSession(url)).call({}, { outerHeaders: { origin } })).outer,
  ];
  for (const { headers } of answers) {
    expect(headers['access-control-allow-origin']).toBe(LISTED);
    expect(headers['access-control-allow-credentials']).toBe(allowed);
  }
});
