import { createPrivateKey } from 'node:crypto';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import express from 'express';
import { compactDecrypt, decodeProtectedHeader } from 'jose';
import { createFetch } from '../../src/client/index.ts';
import { encryption } from '../../src/adapters/express.ts';
import { SECRET } from '../support/classic.ts';
import { referenceOffer } from '../support/hpke.ts';
import { spawnService } from '../support/process.ts';
import { unpackRelease } from '../support/release.ts';
import { newServiceKey, openChannel } from '../support/sealed.ts';
import { freePort, startServer, startService } from '../support/service.ts';
import { startProxy } from '../support/wire.ts';

const MINUTE = 60_000;
const key = newServiceKey();
const env = { ENCRYPTION_PRIVATE_KEYS: key.entry, REQUIRE_ENCRYPTION: 'true' };
const service = await startService(env);
const released = await spawnService(env, { args: [join(unpackRelease(), 'dist/main.js')] });

const echo = (api) =>
  api('/v1/system/echo?q=the-query', {
    method: 'POST',
    headers: { 'content-type': 'application/json', authorization: 'the-token' },
    body: '{"message":"the-body"}',
  });
const typesOf = ({ requests }) =>
  requests.map(({ headers }) => decodeProtectedHeader(headers['sealed-key']).typ);

async function through(upstream, options = {}) {
  const proxy = await startProxy(upstream);
  const base = { baseUrl: proxy.url, publicKey: key.jwk, forwardSecrecy: true };
  return { proxy, api: createFetch({ ...base, ...options }) };
}

function startMiddleware(options) {
  const app = express().use(encryption({ privateKeys: key.entry, ...options }), express.json());
  return startServer(app.use((req, res) => res.json(req.body ?? {})));
}

/** Tries the private key on every JWE in a recording, and each key that comes out on all of them. */
async function openedByPrivateKey({ requests, answers }) {
  const text = [...requests, ...answers]
    .flatMap(({ headers, body }) => [...Object.values(headers), body?.toString('latin1')])
    .join(' ');
  const der = Buffer.from(key.entry, 'base64url');
  const keys = [createPrivateKey({ key: der, format: 'der', type: 'pkcs8' })];
  const closed = new Set(text.match(/eyJ[\w.-]+/g));
  let opened = '';
  for (const candidate of keys) {
    for (const jwe of closed) {
      const { plaintext } = await compactDecrypt(jwe, candidate).catch(() => ({}));
      if (!plaintext) continue;
      closed.delete(jwe);
      opened += Buffer.from(plaintext).toString('latin1');
      if (plaintext.length === 32) keys.push(plaintext);
    }
  }
  return opened;
}

afterEach(() => jest.restoreAllMocks());

describe.each([
  ['the service', service],
  ['the middleware', await startMiddleware()],
])('%s', (_name, { url }) => {
  test('a recording and the private key open an ordinary channel', async () => {
    const { proxy, api } = await through(url, { forwardSecrecy: false });
    await echo(api);
    expect(await openedByPrivateKey(proxy)).toMatch(/the-query.*the-token.*the-body.*the-body/s);
  });

  test('of a forward-secret channel they open the hello alone', async () => {
    const { proxy, api } = await through(url);
    expect(await (await echo(api)).json()).toEqual({ message: 'the-body' });
    expect(typesOf(proxy)).toEqual(['sealed-key', 'sealed-ticket']);
    const opened = await openedByPrivateKey(proxy);
    expect(opened).toContain('"encapsulation"');
    expect(opened).not.toMatch(/the-query|the-token|the-body/);
  });
});

test('even a bare read waits for the ticket, and calls share one hello', async () => {
  const { proxy, api } = await through(service.url);
  await Promise.all([api('/v1/system/time'), api('/v1/system/time'), echo(api)]);
  expect(typesOf(proxy)).toEqual(['sealed-key', ...Array(3).fill('sealed-ticket')]);
});

test("a client that is built on the HPKE library's own suite gets a channel", async () => {
  const offer = await referenceOffer();
  const hello = { key: Buffer.from(offer.publicKey).toString('base64url') };
  const ordinary = await openChannel(service.url, key.jwk);
  const { json, jti } = await ordinary.call('GET', '/', { claims: { method: 'OPTIONS', hello } });
  const { encapsulation, ticket } = json.channel;
  const channelKey = await offer.finish(Buffer.from(encapsulation, 'base64url'), jti);

  const secret = await openChannel(service.url, key.jwk, {}, channelKey);
  const wire = { headers: { 'sealed-key': ticket } };
  expect((await secret.call('GET', '/v1/system/time', { wire })).json).toHaveProperty('utc');
});

test.each([7, '', 'AAAA', Buffer.alloc(1216, 0xff).toString('base64url')])(
  'a hello with a key that is none is refused (%#)',
  async (offered) => {
    const channel = await openChannel(service.url, key.jwk);
    const claims = { method: 'OPTIONS', hello: { key: offered } };
    expect((await channel.call('GET', '/', { claims })).json.name).toBe('DecryptionFailed');
  },
);

test('a released service is refused, and is sent nothing but hellos', async () => {
  const { proxy, api } = await through(released.url);
  for (const call of [() => api('/v1/system/time'), () => echo(api)])
    await expect(call()).rejects.toMatchObject({ code: 'ForwardSecrecyUnavailable' });
  expect(proxy.requests.map(({ method }) => method)).toEqual(['GET', 'GET']);
  expect(await openedByPrivateKey(proxy)).not.toMatch(/the-query|the-token|the-body|utc/);
});

test('a rollback is refused too, and the next rollout is taken up', async () => {
  const { proxy, api } = await through(service.url);
  await echo(api);
  proxy.upstream = released.url;
  await expect(echo(api)).rejects.toMatchObject({ code: 'OutcomeUnknown' });
  await expect(echo(api)).rejects.toMatchObject({ code: 'ForwardSecrecyUnavailable' });
  proxy.upstream = service.url;
  expect((await echo(api)).status).toBe(200);
  expect(await openedByPrivateKey(proxy)).not.toMatch(/the-query|the-token|the-body/);
});

test('after a restart, a read gets a new ticket by itself', async () => {
  const { proxy, api } = await through(service.url);
  await echo(api);
  proxy.upstream = (await startService(env)).url;
  expect((await api('/v1/system/time')).status).toBe(200);
  expect(proxy.answers[2].text).toContain('UnknownKey');
});

test('with retries, a write survives a restart, runs once, and stays secret', async () => {
  let runs = 0;
  const counted = { middleware: [(_req, _res, next) => next(void runs++)], strict: true };
  const settings = { ...env, PORT: `${await freePort()}` };
  const first = await startService(settings, [], counted);
  const { proxy, api } = await through(first.url, { retries: 3 });
  await echo(api);
  await first.close();
  await sleep(50);
  await startService(settings, [], counted);
  await sleep(50);

  expect(await (await echo(api)).json()).toEqual({ message: 'the-body' });
  expect(runs).toBe(2);
  expect(proxy.answers[2].text).toContain('UnknownKey');
  expect(await openedByPrivateKey(proxy)).not.toMatch(/the-query|the-token|the-body|"keep":/);
});

test('the client renews its ticket in time, and the service refuses the old one', async () => {
  const { proxy, api } = await through((await startService(env)).url);
  const start = Date.now();
  await echo(api);
  const [, first] = proxy.requests;
  const steady = performance.now();
  const moveTo = (minutes) => {
    jest.spyOn(Date, 'now').mockReturnValue(start + minutes * MINUTE);
    jest.spyOn(performance, 'now').mockReturnValue(steady + minutes * MINUTE);
  };

  for (const minutes of [54, 56]) {
    moveTo(minutes);
    expect((await echo(api)).status).toBe(200);
  }
  expect(typesOf(proxy).slice(2)).toEqual(['sealed-ticket', 'sealed-key', 'sealed-ticket']);
  moveTo(61);
  expect((await proxy.forward(first)).text).toContain('UnknownKey');
});

test('middlewares share tickets through a ticketKeyStore, and not without one', async () => {
  const values = new Set();
  const ticketKeyStore = { add: (value) => values.add(value), list: () => [...values] };
  const { proxy, api } = await through((await startMiddleware({ ticketKeyStore })).url);
  await echo(api);
  proxy.upstream = (await startMiddleware({ ticketKeyStore })).url;
  expect((await echo(api)).status).toBe(200);
  proxy.upstream = (await startMiddleware()).url;
  await expect(echo(api)).rejects.toThrow('UnknownKey');
});

test.each([
  [{ forwardSecrecy: 'false' }, 'must be true or false'],
  [{ forwardSecrecy: true, secret: SECRET }, 'has no forwardSecrecy'],
])('the options %j are refused', (options, message) => {
  expect(() => createFetch({ baseUrl: service.url, ...options })).toThrow(message);
});
