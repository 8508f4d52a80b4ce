import { describe, expect, test } from '@jest/globals';
import express from 'express';
import { calculateJwkThumbprint } from 'jose';
import { encryption } from '../../src/adapters/express.ts';
import { createFetch } from '../../src/client/index.ts';
import { MemoryReplayStore } from '../../src/stores/replay/MemoryReplayStore.ts';
import { isCall, startRelay } from '../support/relay.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer, startService } from '../support/service.ts';

const [key, next] = [newServiceKey(), newServiceKey()];
const TIME = '/v1/system/time';
const ECHO = ['/v1/system/echo', { method: 'POST', body: new URLSearchParams({ message: 'a' }) }];
const serviceWith = (...keys) =>
  startService({ ENCRYPTION_PRIVATE_KEYS: keys.map(({ entry }) => entry).join() });
const service = await serviceWith(key);
const hellosOf = ({ requests }) => requests.filter((request) => !isCall(request)).length;

async function behindRelay(options, upstream = service.url) {
  const relay = await startRelay(upstream);
  return { relay, api: createFetch({ baseUrl: relay.url, publicKey: key.jwk, ...options }) };
}

describe('a pin', () => {
  const saved = { ...key.jwk, kid: 'a', use: 'enc', alg: 'ECDH-ES+A256KW' };

  test.each([
    ['a JWK', key.jwk],
    ['a saved public-key.json', `${JSON.stringify(saved)}\n`],
    ['the same from Windows', `\uFEFF${JSON.stringify(saved, null, 2).replaceAll('\n', '\r\n')}`],
    ["keygen's line", `PUBLIC_JWK=${JSON.stringify(saved)}`],
    ['PEM', key.pem],
    ['a list', [next.pem, key.jwk]],
    ['a saved key set', JSON.stringify({ keys: [next.jwk, saved] })],
  ])('can be %s', async (_form, publicKey) => {
    expect((await createFetch({ baseUrl: service.url, publicKey })(TIME)).status).toBe(200);
  });

  test.each([
    ['', 'public P-256 key'],
    [null, 'public P-256 key'],
    ['not a key', 'public P-256 key'],
    [key.entry, 'public P-256 key'],
    [[key.jwk, undefined], 'public P-256 key'],
    [{ ...key.jwk, x: key.jwk.y }, 'public P-256 key'],
    ['{\n  "kty": "EC",\n}', 'remove the comma at line 2, column 14'],
  ])('that is no key is refused before anything is sent (%#)', async (publicKey, cause) => {
    const { relay, api } = await behindRelay({ publicKey });
    const message = expect.stringContaining(cause);
    await expect(api(TIME)).rejects.toMatchObject({ code: 'InvalidOptions', message });
    expect(relay.requests).toEqual([]);
  });

  test('of two keys lasts through a rotation, and one of the old key until that is dropped', async () => {
    const both = await behindRelay({ publicKey: [key.jwk, next.jwk] });
    const old = await behindRelay();
    const seen = [];
    for (const keys of [[key], [next, key], [next]]) {
      both.relay.upstream = old.relay.upstream = (await serviceWith(...keys)).url;
      for (const { api } of [both, old])
        seen.push(
          await api(TIME).then(
            ({ status }) => status,
            ({ code }) => code,
          ),
        );
    }
    expect(seen).toEqual([200, 200, 200, 200, 200, 'UntrustedKey']);
  });
});

describe('calls that start together', () => {
  test('share one hello', async () => {
    const { relay, api } = await behindRelay();
    await Promise.all([api(TIME), api(...ECHO), api(TIME)]);
    expect([hellosOf(relay), relay.requests.length]).toEqual([1, 4]);
  });

  test('share another if the call that sent it is aborted', async () => {
    const { relay, api } = await behindRelay();
    const leaving = new AbortController();
    relay.handle = (request, forward) => (leaving.abort(), forward(request));
    const calls = [api(TIME, { signal: leaving.signal }), api(TIME), api(TIME), api(TIME)];
    const ends = (await Promise.allSettled(calls)).map(
      (end) => end.value?.status ?? end.reason.name,
    );
    expect([ends, hellosOf(relay)]).toEqual([['AbortError', 200, 200, 200], 2]);
  });

  test("do not share a gateway's refusal of its headers", async () => {
    const { relay, api } = await behindRelay({ outerHeaders: ['x-key'] });
    relay.handle = (request, forward) =>
      request.headers['x-key'] ? forward(request) : { status: 401, headers: {} };
    const calls = [api(TIME), api(TIME, { headers: { 'x-key': 'a' } })];
    expect(await Promise.allSettled(calls)).toMatchObject([
      { reason: { status: 401 } },
      { value: { status: 200 } },
    ]);
  });
});

describe('a failure says what to do, and no call is sent', () => {
  async function failureOf({ relay, api }) {
    const error = await api(...ECHO).catch((thrown) => thrown);
    expect(relay.requests.filter(isCall)).toEqual([]);
    return `${error.code}: ${error.message}`;
  }

  test('for a key that is not the pinned one', async () => {
    const [theirs, ours] = await Promise.all(
      [key, next].map(({ jwk }) => calculateJwkThumbprint(jwk)),
    );
    expect(await failureOf(await behindRelay({ publicKey: next.jwk }))).toContain(
      `UntrustedKey: The service's key (${theirs}) is not the pinned one (${ours})`,
    );
  });

  test('for a welcome that was meant for another hello', async () => {
    const earlier = await behindRelay();
    await earlier.api(TIME);
    const client = await behindRelay({ retries: 0 });
    client.relay.handle = () => earlier.relay.answers[0];
    expect(await failureOf(client)).toMatch(/^InvalidResponse: .*belongs to another request/);
  });

  test('for a service without the tunnel', async () => {
    const client = await behindRelay({}, (await startService()).url);
    expect(await failureOf(client)).toMatch(/^KeysUnavailable: No tunnel.*404.*no private key/);
  });

  test.each([
    [403, /blocks \/_sealed: let that path through/],
    [200, /proxy does not pass \/_sealed on/],
  ])("for a proxy's own %i", async (status, advice) => {
    const client = await behindRelay();
    client.relay.handle = () => ({ status, headers: {}, body: '<html>' });
    expect(await failureOf(client)).toMatch(advice);
  });

  test('for a proxy that moves the session to another mount path', async () => {
    const app = express().use('/v2', encryption({ privateKeys: key.entry, paths: ['/'] }));
    const relay = await startRelay((await startServer(app)).url);
    relay.handle = (request, forward) => forward({ ...request, path: '/v2/_sealed' });
    const api = createFetch({ baseUrl: `${relay.url}/v1`, publicKey: key.jwk });
    expect(await failureOf({ relay, api })).toContain('mounted at /v2');
  });

  test('for a body parser that comes before the tunnel', async () => {
    const sealed = encryption({ privateKeys: key.entry, paths: ['/'] });
    const { url } = await startServer(express().use(express.raw({ type: '*/*' }), sealed));
    expect(await failureOf(await behindRelay({}, url))).toContain('before any body parser');
  });

  test('for a replay store that is unavailable', async () => {
    const replayStore = Object.assign(new MemoryReplayStore(), { history: () => undefined });
    const sealed = encryption({ privateKeys: key.entry, paths: ['/'], replayStore });
    const { url } = await startServer(express().use(sealed, (_req, res) => res.end()));
    const client = await behindRelay({}, url);
    expect(await failureOf(client)).toMatch(/^WriteNotSent/);
    expect((await client.api('/')).status).toBe(200);
  });
});

test('replicas that share no store are named as the cause', async () => {
  const other = await serviceWith(key);
  const { relay, api } = await behindRelay();
  relay.handle = (request, forward) => forward(request, isCall(request) ? other.url : service.url);
  for (const call of [[TIME], ECHO])
    await expect(api(...call)).rejects.toThrow('replicas share no store: set REDIS_URL');
});
