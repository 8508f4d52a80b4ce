import { createPublicKey, randomBytes } from 'node:crypto';
import { afterEach, expect, jest, test } from '@jest/globals';
import { compactDecrypt, CompactEncrypt, decodeProtectedHeader } from 'jose';
import { createFetch } from '../../../src/client/index.ts';
import { PATIENT, startRedis } from '../../support/redis.ts';
import { newServiceKey, nowInSeconds, openChannel } from '../../support/sealed.ts';
import { startService } from '../../support/service.ts';
import { until } from '../../support/until.ts';
import { startProxy } from '../../support/wire.ts';

const HOUR = 3_600_000;
const TIME = '/v1/system/time';
const key = newServiceKey();

/** Two replicas, and a client that has a ticket from the first. */
async function startReplicas(settings = PATIENT) {
  const redis = await startRedis();
  const env = { ENCRYPTION_PRIVATE_KEYS: key.entry, REDIS_URL: redis.url, ...settings };
  const replicas = [await startService(env), await startService(env)];
  const proxy = await startProxy(replicas[0].url);
  const newClient = () =>
    createFetch({ baseUrl: proxy.url, publicKey: key.jwk, forwardSecrecy: true });
  const api = newClient();
  await api(TIME);

  const names = () => redis.command('KEYS sealwire:ticket-key:*').split('\n').filter(Boolean);
  const stored = () => names().map((name) => redis.command(`GET ${name}`).trim());
  const read = proxy.requests[1];
  /** Whether a replica takes that ticket. Without it, its answer is not sealed. */
  const takes = async ({ url }) => !(await proxy.forward(read, url)).text.includes('UnknownKey');
  const ticket = read.headers['sealed-key'];
  return { redis, env, replicas, proxy, api, newClient, names, stored, takes, ticket };
}

afterEach(() => jest.restoreAllMocks());

test('every replica takes a ticket, also one that starts later, with no second hello', async () => {
  const { env, replicas, proxy, api } = await startReplicas();
  for (const { url } of [replicas[1], await startService(env)]) {
    proxy.upstream = url;
    const body = new URLSearchParams({ message: 'Hello' });
    expect((await api('/v1/system/echo', { method: 'POST', body })).status).toBe(200);
  }
  expect(proxy.requests).toHaveLength(4);
});

test('Redis holds a key only wrapped, and deletes it within two hours', async () => {
  const { redis, names, stored, ticket } = await startReplicas();
  const { kid } = decodeProtectedHeader(ticket);
  const wrapped = stored().find((value) => decodeProtectedHeader(value).kid === kid);
  for (const name of names()) {
    const ttlMs = Number(redis.command(`PTTL ${name}`));
    expect(ttlMs > HOUR && ttlMs <= 2 * HOUR).toBe(true);
  }

  const bytes = Buffer.concat(wrapped.split('.').map((part) => Buffer.from(part, 'base64url')));
  for (let start = 0; start + 32 <= bytes.length; start++)
    await expect(compactDecrypt(ticket, bytes.subarray(start, start + 32))).rejects.toThrow();
  // A service with another private key knows the format, and has all that Redis has.
  const stranger = await startService({
    ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry,
    REDIS_URL: redis.url,
    ...PATIENT,
  });
  const { body } = await stranger.http.get(TIME).set('Sealed-Key', ticket);
  expect(body.name).toBe('UnknownKey');
});

test('a key that Redis plants is not used', async () => {
  const { redis, replicas, proxy, newClient } = await startReplicas();
  const [planted, channelKey] = [randomBytes(32), randomBytes(32)];
  // The oldest key that may issue is the one that does.
  const header = { enc: 'A256GCM', kid: 'planted', exp: nowInSeconds() + 4500 };
  const seal = (plaintext, more, to) =>
    new CompactEncrypt(plaintext).setProtectedHeader({ ...header, ...more }).encrypt(to);
  const wrappings = { dir: randomBytes(32), 'ECDH-ES': createPublicKey(key.pem) };
  for (const [alg, to] of Object.entries(wrappings)) {
    const value = await seal(planted, { alg, typ: 'sealed-ticket-key' }, to);
    redis.command(`SET sealwire:ticket-key:${alg} ${value}`);
    redis.command(`SADD sealwire:ticket-keys ${alg}`);
  }

  const ticket = await seal(channelKey, { alg: 'dir', typ: 'sealed-ticket' }, planted);
  const channel = await openChannel(replicas[0].url, key.jwk, {}, channelKey);
  const answer = await channel.call('GET', TIME, { wire: { headers: { 'sealed-key': ticket } } });
  expect(answer.json.name).toBe('UnknownKey');
  await newClient()(TIME);
  const issued = proxy.requests.at(-1).headers['sealed-key'];
  expect(decodeProtectedHeader(issued).kid).not.toBe('planted');
});

test('an outage stops no good ticket and no new channel, and extends no key', async () => {
  const { redis, replicas, proxy, newClient, takes, ticket } = await startReplicas({});
  expect(await takes(replicas[1])).toBe(true);
  await redis.kill();
  expect(await Promise.all(replicas.map(takes))).toEqual([true, true]);
  expect((await newClient()(TIME)).status).toBe(200);

  jest.spyOn(Date, 'now').mockReturnValue(Date.now() + HOUR + 1000);
  expect(await Promise.all(replicas.map(takes))).toEqual([false, false]);
  expect((await newClient()(TIME)).status).toBe(200);
  const issued = proxy.requests.at(-1).headers['sealed-key'];
  expect(decodeProtectedHeader(issued).kid).not.toBe(decodeProtectedHeader(ticket).kid);
});

test('a Redis that has lost its data is filled again, with the expiry as it was', async () => {
  const { redis, env, stored, takes } = await startReplicas();
  const before = stored();
  await redis.kill();
  await redis.start();
  await until(() => before.every((value) => stored().includes(value)));
  expect(await takes(await startService(env))).toBe(true);
});
