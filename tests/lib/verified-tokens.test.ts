import { afterEach, beforeAll, expect, jest, test } from '@jest/globals';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { tokenVerifier } from '../../src/lib/auth/tokens.ts';
import { VerifiedTokens } from '../../src/lib/auth/VerifiedTokens.ts';
import { startServer } from '../support/service.ts';

const MINUTE = 60_000;
const [issuer, audience] = ['https://issuer.example', 'api'];

let first, second;
beforeAll(async () => {
  [first, second] = await Promise.all([generateKeyPair('RS256'), generateKeyPair('RS256')]);
});
afterEach(() => {
  jest.useRealTimers();
  jest.restoreAllMocks();
});

/** Moves the wall clock alone. */
const stepWallClock = (ms) =>
  jest.useFakeTimers({
    now: Date.now() + ms,
    advanceTimers: true,
    doNotFake: ['nextTick', 'performance'],
  });

function advanceClock(ms) {
  stepWallClock(ms);
  const later = Math.ceil(performance.now()) + ms;
  jest.spyOn(performance, 'now').mockReturnValue(later);
}

const sign = ({ privateKey }, kid, claims = {}) =>
  new SignJWT({ iss: issuer, aud: audience, sub: 'ada', exp: Date.now() / 1000 + 3600, ...claims })
    .setProtectedHeader({ alg: 'RS256', kid })
    .sign(privateKey);

/** `publish` replaces the provider's keys, which it takes by their ids. */
async function startProvider() {
  let keys;
  async function publish(pairs) {
    keys = [];
    for (const [kid, { publicKey }] of Object.entries(pairs))
      keys.push({ ...(await exportJWK(publicKey)), kid });
  }
  await publish({ a: first });
  const { url, close } = await startServer((_req, res) => res.end(JSON.stringify({ keys })));
  const verify = tokenVerifier({ jwksUrl: url, issuer, audience }, { debug() {} });
  return { publish, verify, close };
}

test('a signature is checked once, and each request gets a caller of its own', async () => {
  const { verify } = await startProvider();
  const token = await sign(first, 'a', { scope: 'read', roles: ['user'] });
  const checks = jest.spyOn(crypto.subtle, 'verify');
  for (let call = 0; call < 3; call++) {
    const caller = await verify(token);
    expect(caller).toMatchObject({ id: 'jwt:ada', scopes: ['read'], claims: { roles: ['user'] } });
    caller.scopes.push('write');
    caller.claims.roles.push('admin');
  }
  expect(checks).toHaveBeenCalledTimes(1);
});

test('a refused token stays refused, and so does an accepted one with another signature', async () => {
  const { verify } = await startProvider();
  const token = await sign(first, 'a');
  expect(await verify(token)).toBeDefined();
  const otherSignature = (await sign(second, 'a')).split('.')[2];
  const refused = [token.replace(/[^.]+$/, otherSignature), await sign(first, 'a', { aud: 'b' })];
  for (const each of [...refused, ...refused]) expect(await verify(each)).toBeUndefined();
});

test('a remembered token ends with its exp', async () => {
  const { verify } = await startProvider();
  const token = await sign(first, 'a', { exp: Math.floor(Date.now() / 1000) + 60 });
  expect(await verify(token)).toBeDefined();
  advanceClock(MINUTE + 5000);
  expect(await verify(token)).toBeUndefined();
});

test.each([
  ['is removed', () => ({ b: second }), undefined],
  ['is replaced under its id', () => ({ a: second }), undefined],
  ['stays', () => ({ a: first, b: second }), 'jwt:ada'],
])('the next fetch decides about a remembered token whose key %s', async (_name, keys, id) => {
  const { verify, publish } = await startProvider();
  const token = await sign(first, 'a');
  expect(await verify(token)).toBeDefined();
  await publish(keys());
  advanceClock(10 * MINUTE);
  expect((await verify(token))?.id).toBe(id);
});

test.each([60, -60])(
  'a wall clock stepped by %d minutes neither ages nor renews the keys',
  async (minutes) => {
    const { verify, publish } = await startProvider();
    const exp = Date.now() / 1000 + 7200;
    const [old, fresh] = [await sign(first, 'a', { exp }), await sign(second, 'b', { exp })];
    expect(await verify(old)).toBeDefined();
    await publish({ b: second });

    stepWallClock(minutes * MINUTE);
    expect(await verify(fresh)).toBeUndefined();
    expect(await verify(old)).toBeDefined();
    advanceClock(10 * MINUTE);
    expect(await verify(old)).toBeUndefined();
    expect(await verify(fresh)).toBeDefined();
  },
);

test('so does a fetch that another token causes', async () => {
  const { verify, publish } = await startProvider();
  const token = await sign(first, 'a');
  expect(await verify(token)).toBeDefined();
  await publish({ b: second });
  advanceClock(MINUTE);
  expect(await verify(await sign(second, 'b'))).toBeDefined();
  expect(await verify(token)).toBeUndefined();
});

test('a remembered token does not outlast keys that cannot be renewed', async () => {
  const { verify, close } = await startProvider();
  const token = await sign(first, 'a');
  expect(await verify(token)).toBeDefined();
  close();
  advanceClock(10 * MINUTE);
  await expect(verify(token)).rejects.toMatchObject({ name: 'IdentityProviderUnavailable' });
});

test.each([
  ['many tokens', 10_001, ''],
  ['large tokens', 1000, 'x'.repeat(8000)],
])('%s push out the oldest', async (_name, count, padding) => {
  const key = {};
  const tokens = new VerifiedTokens(async () => key);
  const verified = { payload: { exp: Date.now() / 1000 + 3600 }, protectedHeader: {}, key };
  for (let n = 1; n <= count; n++) tokens.add(`token ${n}`, verified, { id: n, padding });
  expect(await tokens.callerOf('token 1')).toBeUndefined();
  expect(await tokens.callerOf(`token ${count}`)).toMatchObject({ id: count });
});
