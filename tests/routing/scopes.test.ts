import { beforeAll, describe, expect, test } from '@jest/globals';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { guard } from '../../src/index.ts';
import { formatApiKey } from '../../src/lib/auth/api-keys.ts';
import { declare } from '../support/declare.ts';
import { MODE_NAMES, startIn } from '../support/modes.ts';
import { startServer } from '../support/service.ts';

const { publicKey, privateKey } = await generateKeyPair('ES256');
const keys = [await exportJWK(publicKey)];
const provider = await startServer((_req, res) => res.end(JSON.stringify({ keys })));
const tokenWith = (claims) =>
  new SignJWT({ iss: 'issuer', aud: 'shop', sub: 'ann', ...claims })
    .setProtectedHeader({ alg: 'ES256' })
    .setExpirationTime('10m')
    .sign(privateKey);

const KEY_SCOPES = {
  both: ['orders:read', 'orders:write'],
  one: ['orders:read'],
  star: ['orders:*', '*'],
  none: [],
};
const keyOf = (name) => `${name}-api-key-0123456789abcdef`;
const env = {
  JWT_JWKS_URL: provider.url,
  JWT_ISSUER: 'issuer',
  JWT_AUDIENCE: 'shop',
  API_KEYS: Object.entries(KEY_SCOPES)
    .map(([name, scopes]) => formatApiKey(name, keyOf(name), scopes))
    .join(),
};

let guardRuns = 0;
const routes = [
  declare('POST /v1/orders', () => 'placed', {
    auth: 'caller',
    scopes: ['orders:read', 'orders:write'],
    use: [guard({ handler: () => void guardRuns++ })],
  }),
];

describe.each(MODE_NAMES)('%s', (mode) => {
  let call;
  beforeAll(async () => ({ call } = await startIn(mode, routes, { env })));
  const order = (credential) =>
    call('POST', '/v1/orders', { headers: { authorization: `Bearer ${credential}` } });

  test.each([
    [{ scope: 'openid orders:write orders:read' }, 200],
    [{ scp: 'orders:read orders:write' }, 200],
    [{ scp: ['orders:read', 'orders:write'] }, 200],
    [{ scope: 'orders:read' }, 403],
    [{ scope: 'orders:read orders:writer' }, 403],
    [{ scope: 'ORDERS:READ ORDERS:WRITE' }, 403],
    [{}, 403],
  ])('a token with %j gets %i', async (claims, status) => {
    expect((await order(await tokenWith(claims))).status).toBe(status);
  });

  test.each([
    ['both', 200],
    ['one', 403],
    ['star', 403],
    ['none', 403],
    ['unknown', 401],
  ])('the API key %s gets %i', async (name, status) => {
    expect((await order(keyOf(name))).status).toBe(status);
  });

  test('the refusal names the scopes, and comes before any guard', async () => {
    const before = guardRuns;
    const { body, headers } = await order(keyOf('one'));
    expect(body.name).toBe('InsufficientScope');
    expect(headers.get('www-authenticate')).toBe(
      'Bearer error="insufficient_scope", scope="orders:read orders:write"',
    );
    expect(guardRuns).toBe(before);
  });
});

test('the anonymous caller of development has no scopes, and is told why', async () => {
  const { call } = await startIn('plain', routes);
  const { status, body } = await call('POST', '/v1/orders');
  expect([status, body.message]).toEqual([403, expect.stringContaining('set API_KEYS')]);
});
