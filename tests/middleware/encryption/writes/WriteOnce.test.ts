import { randomBytes } from 'node:crypto';
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import express from 'express';
import { createFetch } from '../../../../src/client/index.ts';
import { MemoryReplayStore } from '../../../../src/stores/replay/MemoryReplayStore.ts';
import { encryption } from '../../../../src/adapters/express.ts';
import { ordersFeature } from '../../../support/orders.ts';
import { newJti, newServiceKey, nowInSeconds, openChannel } from '../../../support/sealed.ts';
import { startServer, startService } from '../../../support/service.ts';
import { until } from '../../../support/until.ts';
import { headOf, openSocket, startProxy } from '../../../support/wire.ts';

const key = newServiceKey();
const { routes, placed } = ordersFeature();
const trueNow = Date.now;
const moveClock = (ms) => jest.spyOn(Date, 'now').mockImplementation(() => trueNow() + ms);

afterEach(() => {
  jest.restoreAllMocks();
  placed.length = 0;
});

const HOSTS = {
  service: (options) => startService({ ENCRYPTION_PRIVATE_KEYS: key.entry }, routes, options),
  middleware(options) {
    const app = express().set('trust proxy', 1);
    app.use(encryption({ privateKeys: key.entry, ...options }), express.json());
    app.put('/v1/orders', (req, res) => (placed.push(req.body.item), res.json(req.body)));
    return startServer(app);
  },
};

const put = (call, item, headers) =>
  call('/v1/orders', {
    method: 'PUT',
    headers: { 'content-type': 'application/json', ...headers },
    body: JSON.stringify({ item }),
  });

async function recorded(host, options, retries = 0) {
  const proxy = await startProxy((await HOSTS[host](options)).url);
  return { proxy, call: createFetch({ baseUrl: proxy.url, publicKey: key.jwk, retries }) };
}

describe.each(Object.keys(HOSTS))('the %s', (host) => {
  test('under strict refuses a copy after a restart, and takes a new write at once', async () => {
    const { proxy, call } = await recorded(host, { strict: true });
    await put(call, 'old');
    const copy = proxy.requests.at(-1);
    expect((await proxy.forward(copy)).status).toBe(409);

    proxy.upstream = (await HOSTS[host]({ strict: true })).url;
    await put(createFetch({ baseUrl: proxy.url, publicKey: key.jwk }), 'new');
    expect((await proxy.forward(copy)).status).toBe(503);
    expect(placed).toEqual(['old', 'new']);
  });

  test.each([0, 2])(
    'does not run a write whose body is 240 s late (%i retries)',
    async (retries) => {
      const store = jest.spyOn(MemoryReplayStore.prototype, 'record');
      const { proxy, call } = await recorded(host, {}, retries);
      proxy.handle = (request, forward) =>
        request.body ? { status: 403, headers: {} } : forward(request);
      await expect(put(call, 'late')).rejects.toMatchObject({ code: 'OutcomeUnknown' });

      const held = proxy.requests.at(-1);
      const connection = await openSocket(Number(new URL(proxy.upstream).port), headOf(held));
      await until(() => store.mock.calls.length > 0);
      moveClock(240_000);
      connection.socket.write(held.body);
      expect(await until(() => connection.received)).toMatch(/^HTTP\/1.1 503/);
      expect(placed).toEqual([]);
    },
  );
});

test('without strict, copies run after a restart as they always did, with one warning', async () => {
  const { proxy, call } = await recorded('service', {});
  await put(call, 'a');
  await put(call, 'b');
  moveClock(10_000);
  const restarted = await HOSTS.service({});
  for (const copy of proxy.requests.slice(1)) await proxy.forward(copy, restarted.url);
  expect(placed).toEqual(['a', 'b', 'a', 'b']);
  await restarted.logged(({ level }) => level === 'warn');
  await restarted.close();
  expect(restarted.output().match(/older than the replay store/g)).toHaveLength(1);
});

test('under strict, a write that is dated well ahead is refused, and one that is just ahead waits', async () => {
  const { call } = await openChannel((await HOSTS.service({ strict: true })).url, key.jwk);
  const dated = (iat) => call('PUT', '/v1/orders', { body: '{"item":"a"}', claims: { iat } });
  expect((await dated(nowInSeconds() + 30)).json.name).toBe('ReplayCheckUnavailable');
  const soon = nowInSeconds() + 2;
  expect((await dated(soon)).status).toBe(200);
  expect(nowInSeconds()).toBeGreaterThanOrEqual(soon);
});

test('one address that floods a missing route does not fill the store for others', async () => {
  const { call } = await recorded('middleware', { replayStore: new MemoryReplayStore(20) });
  const init = { method: 'POST', headers: { 'x-forwarded-for': '192.0.2.1' } };
  const statuses = [];
  while (statuses.length < 30)
    statuses.push((await call('/missing', init).catch((error) => error)).status);
  expect([statuses[0], statuses.at(-1)]).toEqual([404, 503]);
  expect((await put(call, 'tea', { 'x-forwarded-for': '192.0.2.2' })).status).toBe(200);
});

describe('a write that asks for its answer to be kept', () => {
  const HELLO = { claims: { method: 'OPTIONS', hello: {} } };
  const header = { typ: 'sealed-kept-request' };
  const newKeep = () => randomBytes(32).toString('base64url');

  async function connect(replayStore = new MemoryReplayStore()) {
    const { url } = await HOSTS.middleware({ replayStore });
    const { json: greeting } = await (await openChannel(url, key.jwk)).call('GET', '/', HELLO);
    const fixed = {
      jti: newJti(),
      iat: nowInSeconds(),
      keep: newKeep(),
      store: greeting.store?.id,
    };
    const send = async (claims) => {
      const { call } = await openChannel(url, key.jwk);
      const body = '{"item":"confidential"}';
      return call('PUT', '/v1/orders', { body, header, claims: { ...fixed, ...claims } });
    };
    return { greeting, send, kept: () => replayStore.keptAnswer(fixed.jti) };
  }

  test('gets it again on any channel, but only with its own key', async () => {
    const { send, kept } = await connect();
    for (const { json } of [await send(), await send()])
      expect(json).toEqual({ item: 'confidential' });
    expect((await send({ keep: newKeep() })).json.name).toBe('Replayed');
    expect(placed).toHaveLength(1);
    expect(
      kept()
        .split('.')
        .map((part) => Buffer.from(part, 'base64url'))
        .join(),
    ).not.toContain('confidential');
  });

  test('gets it for 150 s', async () => {
    const { send } = await connect();
    await send();
    moveClock(140_000);
    expect((await send()).status).toBe(200);
    moveClock(150_000);
    expect((await send()).json.name).toBe('ReplayCheckUnavailable');
    expect(placed).toHaveLength(1);
  });

  test.each([
    ['names another store', { store: 'another' }, 'ReplayCheckUnavailable'],
    ['names none', { store: undefined }, 'DecryptionFailed'],
    ['has a short key', { keep: 'AAAA' }, 'DecryptionFailed'],
    ['is a read', { method: 'GET' }, 'DecryptionFailed'],
  ])('is refused if it %s', async (_what, claims, name) => {
    expect((await (await connect()).send(claims)).json.name).toBe(name);
    expect(placed).toEqual([]);
  });

  test('is neither offered nor taken by a store that has only `record`', async () => {
    const { greeting, send } = await connect({ record: () => true });
    expect(greeting.features).not.toContain('keep');
    expect((await send({ store: 'any' })).json.name).toBe('ReplayCheckUnavailable');
  });
});
