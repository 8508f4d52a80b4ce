import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { afterEach, beforeEach, expect, jest, test } from '@jest/globals';
import { Tickets } from '../../../src/tunnel/service/Tickets.ts';

const MINUTE = 60_000;
const newKey = () => generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey;
const [key, otherKey] = [newKey(), newKey()];
const K = randomBytes(32);

beforeEach(() => void jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] }));
afterEach(() => void jest.useRealTimers());

/** It never deletes a value, and can be switched off. */
function newStore() {
  const store = {
    values: new Set(),
    isDown: false,
    looks: 0,
    add: (value) => store.values.add(value),
    list() {
      store.looks++;
      if (store.isDown) throw new Error('Down');
      return [...store.values];
    },
  };
  return store;
}

const opens = async (tickets, ticket, mount = '') =>
  K.equals((await tickets.open(ticket, mount)) ?? Buffer.of());

test('a ticket lasts an hour, at its own mount path alone, and only unchanged', async () => {
  const tickets = new Tickets([key]);
  const ticket = await tickets.issue(K, '/v1');
  jest.advanceTimersByTime(59 * MINUTE);
  expect([await opens(tickets, ticket, '/v1'), await opens(tickets, ticket, '/v2')]).toEqual([
    true,
    false,
  ]);
  for (const at of ticket.keys())
    expect(await opens(tickets, Buffer.from(ticket).fill(ticket[at] ^ 1, at, at + 1), '/v1')).toBe(
      false,
    );
  jest.advanceTimersByTime(2 * MINUTE);
  expect(await opens(tickets, ticket, '/v1')).toBe(false);
});

test('its key is erased within two hours, even if the clock is set back', async () => {
  const tickets = new Tickets([key]);
  const [start, ticket] = [Date.now(), await tickets.issue(K, '')];
  jest.advanceTimersByTime(120 * MINUTE);
  jest.setSystemTime(start);
  expect(await opens(tickets, ticket)).toBe(false);
});

test('the private key does not give the ticket key', async () => {
  expect(await opens(new Tickets([key]), await new Tickets([key]).issue(K, ''))).toBe(false);
});

test('replicas open each other’s tickets, also during a rotation of the private key', async () => {
  const store = newStore();
  const [a, b] = [new Tickets([key, otherKey], store), new Tickets([otherKey, key], store)];
  expect([await opens(b, await a.issue(K, '')), await opens(a, await b.issue(K, ''))]).toEqual([
    true,
    true,
  ]);
});

test('a key from a replica whose clock was ahead is taken', async () => {
  const store = newStore();
  const now = Date.now();
  jest.setSystemTime(now + 5 * MINUTE);
  const ticket = await new Tickets([key], store).issue(K, '');
  jest.setSystemTime(now);
  expect(await opens(new Tickets([key], store), ticket)).toBe(true);
});

test('a store cannot plant a key, and cannot bring an old one back', async () => {
  const store = newStore();
  const planted = await new Tickets([otherKey], store).issue(K, '');
  expect(await opens(new Tickets([key], store), planted)).toBe(false);

  const first = new Tickets([key], store);
  const [start, ticket] = [Date.now(), await first.issue(K, '')];
  first.close();
  jest.setSystemTime(start + 121 * MINUTE);
  const later = new Tickets([key], store);
  await later.issue(K, '');
  jest.setSystemTime(start);
  // It has only the keys that it held at the last look.
  store.isDown = true;
  expect(await opens(later, ticket)).toBe(false);
});

test('an outage stops no ticket, and a store that lost its keys gets them back', async () => {
  const store = Object.assign(newStore(), { isDown: true });
  const a = new Tickets([key], store);
  const ticket = await a.issue(K, '');
  store.isDown = false;
  await a.open(randomBytes(75), '');
  expect(await opens(new Tickets([key], store), ticket)).toBe(true);
});

test('many tickets with unknown keys share one look at the store', async () => {
  const store = newStore();
  const tickets = new Tickets([key], store);
  await Promise.all(Array.from({ length: 500 }, () => tickets.open(randomBytes(75), '')));
  expect(store.looks).toBe(1);
});
