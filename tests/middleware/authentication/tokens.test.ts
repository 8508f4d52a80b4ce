import { afterEach, beforeAll, describe, expect, jest, test } from '@jest/globals';
import { exportJWK, exportSPKI, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { loadConfig } from '../../../src/index.ts';
import { ALPHA, API_KEYS } from '../../support/credentials.ts';
import { startServer } from '../../support/service.ts';
import { ask, INVALID, refusal, start } from './whoami.ts';

const nowInSeconds = () => Math.floor(Date.now() / 1000);

function advanceClock(ms) {
  const later = Math.ceil(performance.now()) + ms;
  jest.spyOn(performance, 'now').mockReturnValue(later);
}
afterEach(() => jest.restoreAllMocks());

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
    ['the purpose ID', { typ: 'ID' }],
    ['the use id', { token_use: 'id' }],
    ['the type id_token', { token_type: 'id_token' }],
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
