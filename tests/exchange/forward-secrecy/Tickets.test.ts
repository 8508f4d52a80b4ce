import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { afterEach, beforeEach, describe, expect, jest, test } from '@jest/globals';
import { CompactEncrypt, decodeProtectedHeader } from 'jose';
import { Tickets } from '../../../src/exchange/forward-secrecy/Tickets.ts';

const MINUTE = 60_000;
const newPair = () => generateKeyPairSync('ec', { namedCurve: 'P-256' });
const { privateKey, publicKey } = newPair();
const channelKey = randomBytes(32);
const keyIdOf = (jwe) => decodeProtectedHeader(jwe).kid;
const open = (tickets, ticket) => tickets.open(ticket, keyIdOf(ticket));

beforeEach(() => {
  jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate', 'performance', 'queueMicrotask'] });
});
afterEach(() => {
  jest.useRealTimers();
});

describe('in one process', () => {
  test('a ticket gives its channel key for an hour, from the cache too', async () => {
    const tickets = new Tickets([privateKey]);
    const ticket = await tickets.issue(channelKey);
    expect(tickets.cached(ticket)).toBeUndefined();
    jest.advanceTimersByTime(59 * MINUTE);
    expect(await open(tickets, ticket)).toEqual(channelKey);
    expect(tickets.cached(ticket)).toEqual(channelKey);
    jest.advanceTimersByTime(MINUTE);
    expect(tickets.cached(ticket)).toBeUndefined();
    expect(await open(tickets, ticket)).toBeUndefined();
  });

  test('a key issues for an hour, and its last ticket lasts another', async () => {
    const tickets = new Tickets([privateKey]);
    const first = await tickets.issue(channelKey);
    jest.advanceTimersByTime(60 * MINUTE);
    const last = await tickets.issue(channelKey);
    jest.advanceTimersByTime(1);
    expect(keyIdOf(last)).toBe(keyIdOf(first));
    expect(keyIdOf(await tickets.issue(channelKey))).not.toBe(keyIdOf(first));
    jest.advanceTimersByTime(59 * MINUTE);
    expect(await open(tickets, last)).toEqual(channelKey);
  });

  test.each([
    [119, channelKey],
    [120, undefined],
  ])('after %i minutes with no traffic, setting the clock back finds: %j', async (minutes, key) => {
    const tickets = new Tickets([privateKey]);
    const start = Date.now();
    const ticket = await tickets.issue(channelKey);
    await open(tickets, ticket);
    jest.advanceTimersByTime(minutes * MINUTE);
    jest.setSystemTime(start);
    expect(tickets.cached(ticket)).toEqual(key);
    expect(await open(tickets, ticket)).toEqual(key);
  });

  test('the private key does not give the ticket key', async () => {
    const ticket = await new Tickets([privateKey]).issue(channelKey);
    const restarted = new Tickets([privateKey]);
    await restarted.issue(channelKey);
    expect(await open(restarted, ticket)).toBeUndefined();
  });

  test('a ticket whose expiry was changed is refused', async () => {
    const tickets = new Tickets([privateKey]);
    const ticket = await tickets.issue(channelKey);
    const header = decodeProtectedHeader(ticket);
    const later = Buffer.from(JSON.stringify({ ...header, exp: header.exp + 1 }));
    const changed = ticket.replace(/^[^.]+/, later.toString('base64url'));
    await expect(open(tickets, changed)).rejects.toMatchObject({ code: 'DecryptionFailed' });
  });
});

describe('with a store', () => {
  /** It never deletes, as a faulty or hostile store would not. */
  function newStore() {
    const store = { values: new Set(), isDown: false, lists: 0 };
    store.add = (value) => store.values.add(value);
    store.list = () => {
      store.lists++;
      return store.isDown ? Promise.reject(new Error('down')) : [...store.values];
    };
    return store;
  }
  const synced = (tickets) => tickets.open('', 'an unknown key');

  test('replicas issue under one key, also during a rotation of the private key', async () => {
    const [store, next] = [newStore(), newPair().privateKey];
    const first = new Tickets([next, privateKey], store);
    const ticket = await first.issue(channelKey);
    const second = new Tickets([privateKey, next], store);
    expect(await open(second, ticket)).toEqual(channelKey);
    expect(keyIdOf(await second.issue(channelKey))).toBe(keyIdOf(ticket));
    expect(store.values.size).toBe(1);
  });

  test('the next key is everywhere before its first ticket, so an outage stops none', async () => {
    const store = newStore();
    const first = new Tickets([privateKey], store);
    const early = await first.issue(channelKey);
    const second = new Tickets([privateKey], store);
    jest.advanceTimersByTime(56 * MINUTE);
    await synced(first);
    await synced(second);

    store.isDown = true;
    jest.advanceTimersByTime(5 * MINUTE);
    const late = await first.issue(channelKey);
    expect(keyIdOf(late)).not.toBe(keyIdOf(early));
    expect(await open(second, late)).toEqual(channelKey);
  });

  test('an outage extends no key, and what was made during it is shared afterwards', async () => {
    const store = newStore();
    const first = new Tickets([privateKey], store);
    const early = await first.issue(channelKey);
    store.isDown = true;
    jest.advanceTimersByTime(61 * MINUTE);
    const late = await first.issue(channelKey);
    expect(keyIdOf(late)).not.toBe(keyIdOf(early));

    store.isDown = false;
    await synced(first);
    expect(await open(new Tickets([privateKey], store), late)).toEqual(channelKey);
  });

  test('a store that keeps a key too long does not bring it back', async () => {
    const [store, start] = [newStore(), Date.now()];
    const ticket = await new Tickets([privateKey], store).issue(channelKey);
    jest.setSystemTime(start + 121 * MINUTE);
    const later = new Tickets([privateKey], store);
    await synced(later);
    store.isDown = true;
    jest.setSystemTime(start);
    expect(await open(later, ticket)).toBeUndefined();
  });

  test('a store can neither plant a key nor lengthen the life of one', async () => {
    const store = newStore();
    await new Tickets([privateKey], store).issue(channelKey);
    const [real] = store.values;
    const header = { ...decodeProtectedHeader(real), kid: 'planted' };
    const planted = (alg) =>
      new CompactEncrypt(randomBytes(32)).setProtectedHeader({ ...header, alg });
    const longer = JSON.stringify({ ...decodeProtectedHeader(real), exp: header.exp + 1 });
    store.values = new Set([
      'junk',
      await planted('dir').encrypt(randomBytes(32)),
      await planted('ECDH-ES').encrypt(publicKey),
      real.replace(/^[^.]+/, Buffer.from(longer).toString('base64url')),
    ]);
    const ticket = await new Tickets([privateKey], store).issue(channelKey);
    expect(['planted', keyIdOf(real)]).not.toContain(keyIdOf(ticket));
  });

  test('many tickets with unknown keys share one look at the store', async () => {
    const store = newStore();
    const tickets = new Tickets([privateKey], store);
    await synced(tickets);
    const before = store.lists;
    await Promise.all(Array.from({ length: 100 }, (_, index) => tickets.open('', `${index}`)));
    expect(store.lists).toBe(before + 1);
  });

  test('a store that never answers delays a ticket, and does not stop it', async () => {
    jest.useRealTimers();
    const tickets = new Tickets([privateKey], { add() {}, list: () => new Promise(() => {}) });
    const ticket = await tickets.issue(channelKey);
    expect(await open(tickets, ticket)).toEqual(channelKey);
    tickets.close();
  });
});
