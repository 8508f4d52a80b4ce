import { createHash } from 'node:crypto';
import { afterEach, beforeAll, describe, expect, jest, test } from '@jest/globals';
import { parse } from 'dotenv';
import { exportJWK, exportSPKI, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { z } from 'zod';
import { loadConfig, route } from '../../src/index.ts';
import { ALPHA, API_KEYS, BETA } from '../support/credentials.ts';
import { CLI, runNode } from '../support/process.ts';
import { nowInSeconds } from '../support/sealed.ts';
import { startServer, startService } from '../support/service.ts';

const INVALID = [401, 'ExternalTokenInvalid', 'Bearer error="invalid_token"'];
const INTERNAL_TOKEN = 'the-internal-token-0123456789';

const whoami = route({
  method: 'get',
  path: '/v1/whoami',
  summary: 'The caller',
  auth: 'caller',
  response: z.unknown(),
  handler: ({ caller }) => caller,
});
const start = (env) => startService(env, [whoami]);
const ask = ({ http }, authorization) => http.get('/v1/whoami').set({ authorization });
const refusal = ({ status, body, headers }) => [status, body.name, headers['www-authenticate']];

function advanceClock(ms) {
  const later = Date.now() + ms;
  jest.spyOn(Date, 'now').mockReturnValue(later);
}
afterEach(() => jest.restoreAllMocks());

describe('API keys', () => {
  let service;
  beforeAll(async () => (service = await start({ API_KEYS })));

  test('name their caller, and stay out of the log', async () => {
    expect((await ask(service, ALPHA)).body).toEqual({ kind: 'key', id: 'key:alpha', scopes: [] });
    expect((await ask(service, BETA.replace('Bearer', 'bearer '))).body.id).toBe('key:beta');
    await service.logged(({ path }) => path === '/v1/whoami');
    expect(service.output()).not.toContain('api-key-0123');
  });

  test('are made by `sealwire keygen`, and one name may have two', async () => {
    const keygen = () => runNode([CLI, 'keygen', '--type', 'api-key', '--name', 'billing']);
    const made = (await Promise.all([keygen(), keygen()])).map(({ stdout }) => parse(stdout));
    const rotating = await start({ API_KEYS: made.map((lines) => lines.API_KEYS).join() });
    for (const { API_KEY } of made)
      expect((await ask(rotating, `Bearer ${API_KEY}`)).body.id).toBe('key:billing');
  });

  test('carry the scopes of their own entry', async () => {
    const scopes = ['orders:read', 'https://api.example/orders.write', 'admin'];
    const flags = ['--name', 'billing', '--scope', scopes[0], '--scope', scopes.slice(1).join(' ')];
    const made = parse((await runNode([CLI, 'keygen', '--type', 'api-key', ...flags])).stdout);
    const scoped = await start({ API_KEYS: `${made.API_KEYS},${API_KEYS}` });
    expect((await ask(scoped, `Bearer ${made.API_KEY}`)).body.scopes).toEqual(scopes);
    expect((await ask(scoped, ALPHA)).body.scopes).toEqual([]);
  });

  test.each([':', ':a+', ':a,b', ':a b', '+a'])('an entry may not end in %j', (end) => {
    expect(() => loadConfig({ env: { API_KEYS: API_KEYS + end }, envFile: false })).toThrow(
      '[:scope+scope]',
    );
  });

  test('a request without one is challenged', async () => {
    const answer = await service.http.get('/v1/whoami');
    expect(refusal(answer)).toEqual([401, 'ExternalTokenMissing', 'Bearer']);
  });

  test.each([
    ['a longer key', `${ALPHA}x`],
    ['a shorter key', ALPHA.slice(0, -1)],
    ['the stored hash', `Bearer ${createHash('sha256').update(ALPHA.slice(7)).digest('hex')}`],
    ['no key', 'Bearer'],
  ])('%s is refused', async (_name, header) => {
    expect(refusal(await ask(service, header))).toEqual(INVALID);
  });

  test.each(['', 'Basic '])('the scheme %j is refused, and challenged', async (scheme) => {
    const answer = await ask(service, ALPHA.replace('Bearer ', scheme));
    expect(refusal(answer)).toEqual([401, 'ExternalTokenInvalid', 'Bearer']);
  });

  test('OpenAPI shows which routes need a caller', async () => {
    const { paths } = (await service.http.get('/docs/openapi.json')).body;
    const schemes = (path) => Object.keys(paths[path].get.security?.[0] ?? {}).length;
    expect(['/', '/v1/whoami', '/web'].map(schemes)).toEqual([0, 1, 2]);
  });
});

describe('tokens', () => {
  const pairs = {};
  let service, jwks;
  const publish = (_req, res) => res.end(JSON.stringify(jwks));
  const trusting = ({ url }, env) =>
    start({ API_KEYS, JWT_JWKS_URL: url, JWT_ISSUER: 'issuer', JWT_AUDIENCE: 'audience', ...env });
  const claims = (changes) => ({
    ...{ iss: 'issuer', aud: 'audience', sub: 'alpha', exp: nowInSeconds() + 600 },
    ...changes,
  });
  const token = async (
    changes,
    { alg = 'ES256', kid = alg, key = pairs[alg].privateKey, typ } = {},
  ) =>
    `Bearer ${await new SignJWT(claims(changes)).setProtectedHeader({ alg, kid, typ }).sign(key)}`;

  beforeAll(async () => {
    jwks = { keys: [] };
    for (const alg of ['ES256', 'RS256', 'EdDSA']) {
      pairs[alg] = await generateKeyPair(alg);
      jwks.keys.push({ ...(await exportJWK(pairs[alg].publicKey)), kid: alg });
    }
    service = await trusting(await startServer(publish));
  });

  test.each(['ES256', 'RS256', 'EdDSA'])('%s gives the subject and claims', async (alg) => {
    const { body } = await ask(service, await token({ scope: 'read' }, { alg }));
    expect(body).toMatchObject({ kind: 'jwt', id: 'jwt:alpha', claims: { scope: 'read' } });
  });

  test("a subject is never taken for a key's name", async () => {
    const headers = [ALPHA, await token({ sub: 'alpha' }), await token({ sub: 'key:alpha' })];
    const answers = await Promise.all(headers.map((header) => ask(service, header)));
    expect(answers.map(({ body }) => body.id)).toEqual(['key:alpha', 'jwt:alpha', 'jwt:key:alpha']);
  });

  test.each([
    ['another issuer', { iss: 'other' }],
    ['no issuer', { iss: undefined }],
    ['another audience', { aud: 'other' }],
    ['no audience', { aud: undefined }],
    ['a past expiry', { exp: nowInSeconds() - 60 }],
    ['no expiry', { exp: undefined }],
    ['a future start', { nbf: nowInSeconds() + 600 }],
    ['no subject', { sub: undefined }],
    ['an empty subject', { sub: '' }],
    ['a number for a subject', { sub: 7 }],
    ['a subject that cannot be stored', { sub: 'a\0b' }],
    ['a client id for an audience', { aud: undefined, client_id: 'audience' }],
    ['events', { events: { 'http://schemas.openid.net/event/backchannel-logout': {} } }],
    ['the purpose Refresh', { typ: 'Refresh' }],
    ['the purpose Offline', { typ: 'Offline' }],
    ['the use refresh', { token_use: 'refresh' }],
    ['the type refresh', { token_type: 'refresh' }],
  ])('one with %s is refused', async (_name, changes) => {
    expect(refusal(await ask(service, await token(changes)))).toEqual(INVALID);
  });

  test.each(['JWT', 'jwt', 'at+jwt', 'application/at+JWT'])(
    'the typ %s is accepted',
    async (typ) => {
      expect((await ask(service, await token({ typ: 'Bearer' }, { typ }))).status).toBe(200);
    },
  );

  test.each(
    ['logout+jwt', 'secevent+jwt', 'dpop+jwt', 'id_token+jwt', 'rt+jwt', '', 7, ['JWT']].map(
      (typ) => [typ],
    ),
  )('the typ %j is refused', async (typ) => {
    expect(refusal(await ask(service, await token({}, { typ })))).toEqual(INVALID);
  });

  test.each([
    [{}, []],
    [{ scope: ' read  write read' }, ['read', 'write']],
    [{ scope: ['read', 'write'] }, ['read', 'write']],
    [{ scp: 'read write' }, ['read', 'write']],
    [{ scp: ['read', 7, null] }, ['read']],
    [{ scope: 'read', scp: 'write' }, ['read']],
    [{ scope: { admin: true } }, []],
  ])('%j gives the scopes %j', async (changes, scopes) => {
    expect((await ask(service, await token(changes))).body.scopes).toEqual(scopes);
  });

  test('JWT_AUDIENCE may list several', async () => {
    const several = await trusting(await startServer(publish), { JWT_AUDIENCE: 'a, b' });
    const status = async (aud) => (await ask(several, await token({ aud }))).status;
    for (const aud of ['a', 'b', ['c', 'b'], 'a, b']) expect(await status(aud)).toBe(200);
    for (const aud of ['c', '', [], [['a']]]) expect(await status(aud)).toBe(401);
  });

  test("JWT_AUDIENCE_CLAIM admits Cognito's access tokens, and not its ID tokens", async () => {
    const cognito = await trusting(await startServer(publish), { JWT_AUDIENCE_CLAIM: 'client_id' });
    const access = { aud: undefined, client_id: 'audience', token_use: 'access' };
    const status = async (changes) =>
      (await ask(cognito, await token({ ...access, ...changes }))).status;
    expect(await status()).toBe(200);
    expect(await status({ client_id: 'other' })).toBe(401);
    expect(await status({ token_use: 'id' })).toBe(401);
    expect(await status({ client_id: undefined, aud: 'audience' })).toBe(401);
  });

  test('an http:// address beyond loopback has to be allowed', () => {
    const env = {
      JWT_JWKS_URL: 'http://keycloak:8080/certs',
      JWT_ISSUER: 'i',
      JWT_AUDIENCE: 'a,b',
    };
    const load = (more) => loadConfig({ env: { ...env, ...more }, envFile: false });
    expect(load).toThrow('set JWT_JWKS_ALLOW_HTTP');
    expect(load({ JWT_JWKS_ALLOW_HTTP: 'true' })).toMatchObject(env);
  });

  test.each([
    ['answers 429', (_req, res) => res.writeHead(429).end(), 503],
    ['hangs up', (req) => req.destroy(), 503],
    ['sends other JSON', (_req, res) => res.end('{}'), 503],
    ['is well', publish, 401],
  ])('a provider that %s is asked once in 30 s', async (_name, listener, status) => {
    let fetches = 0;
    const provider = await startServer((req, res) =>
      (++fetches === 1 ? publish : listener)(req, res),
    );
    const trusts = await trusting(provider);
    const [known, unknown] = [await token(), await token({}, { kid: 'unknown' })];
    advanceClock(0);
    await ask(trusts, known).expect(200);

    advanceClock(30_000);
    for (let count = 0; count < 50; count++) await ask(trusts, unknown).expect(status);
    await ask(trusts, known).expect(200);
    advanceClock(29_000);
    const { headers } = await ask(trusts, unknown).expect(status);
    expect([fetches, headers['retry-after']]).toEqual([2, status === 503 ? '1' : undefined]);
    advanceClock(1000);
    await ask(trusts, unknown).expect(status);
    expect(fetches).toBe(3);
  });

  test('the log says why, and holds nothing of the token', async () => {
    const header = await token({ aud: 'hunter2' });
    const { requestId } = (await ask(service, header)).body;
    const line = await service.logged((each) => each.requestId === requestId && each.claim);
    expect(line).toMatchObject({ code: 'ERR_JWT_CLAIM_VALIDATION_FAILED', claim: 'aud' });
    for (const text of ['hunter2', header.slice(-20)]) expect(service.output()).not.toContain(text);
  });

  test('one that the provider did not sign is refused', async () => {
    const publicPem = Buffer.from(await exportSPKI(pairs.RS256.publicKey));
    for (const header of [
      await token({}, { key: (await generateKeyPair('ES256')).privateKey }),
      await token({}, { kid: 'unknown' }),
      await token({}, { alg: 'HS256', kid: 'RS256', key: publicPem }),
      `Bearer ${new UnsecuredJWT(claims()).encode()}`,
      'Bearer a.b.c',
    ])
      expect(refusal(await ask(service, header))).toEqual(INVALID);
  });

  test.each([
    ['hangs up', (req) => req.destroy()],
    ['never answers', () => {}],
    ['fails', (_req, res) => res.writeHead(500).end()],
    ['sends a web page', (_req, res) => res.end('<html>')],
    ['sends other JSON', (_req, res) => res.end('{}')],
  ])('a provider that %s costs tokens a 503, until it is back', async (_name, fault) => {
    let listener = fault;
    const cutOff = await trusting(await startServer((req, res) => listener(req, res)));
    const { status, body } = await ask(cutOff, await token());
    expect([status, body.name]).toEqual([503, 'IdentityProviderUnavailable']);
    expect((await ask(cutOff, ALPHA)).status).toBe(200);
    expect(refusal(await ask(cutOff, `${ALPHA}x`))).toEqual(INVALID);
    listener = publish;
    advanceClock(30_000);
    expect((await ask(cutOff, await token())).status).toBe(200);
  });
});

describe.each(['development', 'test', 'staging', 'production'])('in %s', (NODE_ENV) => {
  const isLocal = ['development', 'test'].includes(NODE_ENV);
  async function web({ http }, internal, authorization) {
    const { status, body, headers } = await http.get('/web').set({
      ...(internal && { 'x-internal-authorization': internal }),
      ...(authorization && { authorization }),
    });
    if (status === 200) return body.message;
    expect([status, headers['www-authenticate']]).toEqual([401, expect.stringMatching(/^Bearer/)]);
    return body.name;
  }

  test('/web checks both headers', async () => {
    const service = await start({ NODE_ENV, API_KEYS, INTERNAL_TOKEN });
    expect(await web(service)).toBe('InternalTokenMissing');
    expect(await web(service, INTERNAL_TOKEN)).toBe('ExternalTokenMissing');
    expect(await web(service, 'wrong', ALPHA)).toBe('InternalTokenInvalid');
    expect(await web(service, INTERNAL_TOKEN, 'Bearer wrong')).toBe('ExternalTokenInvalid');
    expect(await web(service, INTERNAL_TOKEN, ALPHA)).toBe('base path');
  });

  test(`nothing configured lets ${isLocal ? 'everyone in, with a warning' : 'nobody in'}`, async () => {
    const service = await start({ NODE_ENV });
    expect(await web(service, undefined, 'any')).toBe('InternalTokenMissing');
    expect(await web(service, 'any')).toBe('ExternalTokenMissing');
    expect(await web(service, 'any', 'any')).toBe(isLocal ? 'base path' : 'InternalTokenInvalid');
    const { body } = await ask(service, ALPHA);
    expect(body.id ?? body.name).toBe(isLocal ? 'anonymous' : 'ExternalTokenInvalid');
    await service.logged(({ path }) => path === '/v1/whoami');
    expect(service.output().includes('one anonymous owner')).toBe(isLocal);
  });
});
