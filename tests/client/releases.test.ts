// Version 1.0.0 and this one, as client and as service.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { addEntry, newLedger } from '../support/ledger.ts';
import { runNode } from '../support/process.ts';
import { unpackRelease } from '../support/release.ts';
import { startProxy } from '../support/wire.ts';

const INTERNAL = { headers: { authorization: 'Bearer a', 'x-internal-authorization': 'inside' } };
const release = unpackRelease();
const ledger = newLedger({ INTERNAL_TOKEN: 'inside' });
const { publicKey } = ledger;
const [released, current] = await Promise.all([ledger.spawn(release), ledger.spawn()]);
const runsOf = (id) => ledger.entries().filter((entry) => entry.id === id).length;
const statusOf = (calling) => calling.then(({ status }) => status).catch(({ code }) => code);

/** Writes each id, and reads after each. Prints the statuses, or the codes of errors. */
const RELEASED_CLIENT = `
  import { createFetch } from 'sealwire/client';
  const { ids, internal, ...options } = JSON.parse(process.argv[2]);
  const call = createFetch(options);
  const show = (calling) => calling.then(({ status }) => status, ({ code }) => code).then(console.log);
  for (const id of ids) {
    const headers = { 'content-type': 'application/json' };
    await show(call('/v1/entries', { method: 'POST', headers, body: JSON.stringify({ id }) }));
    await show(call('/web?lang=en', internal));
  }`;

async function runReleasedClient(baseUrl, ids) {
  const program = join(release, 'client.mjs');
  writeFileSync(program, RELEASED_CLIENT);
  const job = JSON.stringify({ baseUrl, publicKey, ids, internal: INTERNAL });
  return (await runNode([program, job])).stdout.trim().split('\n');
}

test('the released client works before a rollout, after it, and after its undoing', async () => {
  // In its first two seconds, a strict service refuses a write that another service's clock has dated.
  await sleep(2000);
  const proxy = await startProxy();
  const reads = () => proxy.answers.filter((_, index) => proxy.requests[index].path === '/web');
  proxy.handle = (request, forward) =>
    forward(request, [released, current, released][reads().length].url);
  const ids = ['old before', 'old after', 'old undone'];
  expect(await runReleasedClient(proxy.url, ids)).toEqual(ids.flatMap(() => ['201', '200']));
  expect(ids.map(runsOf)).toEqual([1, 1, 1]);
});

test('the released client can write as soon as a strict service has started', async () => {
  const proxy = await startProxy();
  let starting;
  proxy.handle = async (request, forward) =>
    forward(request, (await (starting ??= ledger.spawn())).url);
  expect(await runReleasedClient(proxy.url, ['old at once'])).toEqual(['201', '200']);
});

test.each([0, 2])('with %i retries, the client works through a rollout', async (retries) => {
  const proxy = await startProxy();
  const call = createFetch({ baseUrl: proxy.url, publicKey, retries });
  for (const [stage, { url }] of Object.entries({ released, current })) {
    proxy.upstream = url;
    expect(await statusOf(addEntry(call, `${retries} ${stage}`))).toBe(201);
    expect(await statusOf(call('/web', INTERNAL))).toBe(200);
    expect(runsOf(`${retries} ${stage}`)).toBe(1);
  }
});

test('Content-Encoding is sealed only for a service that takes it so', async () => {
  const headers = { 'content-type': 'application/json', 'content-encoding': 'identity' };
  const outside = [];
  for (const { url } of [released, current]) {
    const proxy = await startProxy(url);
    const call = createFetch({ baseUrl: proxy.url, publicKey });
    const body = JSON.stringify({ id: `encoded for ${url}` });
    expect(await statusOf(call('/v1/entries', { method: 'POST', headers, body }))).toBe(201);
    outside.push(proxy.requests.map((request) => request.headers['content-encoding']));
  }
  expect(outside).toEqual([
    [undefined, 'identity'],
    [undefined, undefined],
  ]);
});

test('a write to the released service is never sent again', async () => {
  const proxy = await startProxy(released.url);
  proxy.handle = async (request, forward) => {
    const answer = await forward(request);
    return request.body ? { status: 502, headers: {} } : answer;
  };
  const call = createFetch({ baseUrl: proxy.url, publicKey, retries: 3 });
  expect(await statusOf(addEntry(call, 'once'))).toBe('OutcomeUnknown');
  expect(proxy.requests.map(({ method }) => method)).toEqual(['GET', 'POST']);
});

test('after a rollback, reads and writes without retries go on at once', async () => {
  const proxy = await startProxy(current.url);
  const call = createFetch({ baseUrl: proxy.url, publicKey });
  expect(await statusOf(call('/web', INTERNAL))).toBe(200);
  proxy.upstream = released.url;
  expect(await statusOf(addEntry(call, 'rolled back'))).toBe(201);
  expect(await statusOf(call('/web', INTERNAL))).toBe(200);
});

test('a write that is retried across a rollback runs once, and the next one works', async () => {
  const proxy = await startProxy(current.url);
  proxy.handle = async (request, forward) => {
    const answer = await forward(request);
    if (!request.body || proxy.upstream === released.url) return answer;
    proxy.upstream = released.url;
    throw new Error('The answer is lost');
  };
  const call = createFetch({ baseUrl: proxy.url, publicKey, retries: 2 });
  expect(await statusOf(addEntry(call, 'across'))).toBe('OutcomeUnknown');
  expect(await statusOf(addEntry(call, 'next'))).toBe(201);
  expect(['across', 'next'].map(runsOf)).toEqual([1, 1]);
});

test('amid a rollout, a write that a released replica refuses is retried on a new one', async () => {
  const proxy = await startProxy();
  const order = [current, released, released, current];
  proxy.handle = (request, forward) => forward(request, order.shift().url);
  const call = createFetch({ baseUrl: proxy.url, publicKey, retries: 2 });
  expect(await statusOf(addEntry(call, 'mixed'))).toBe(201);
  expect([runsOf('mixed'), order]).toEqual([1, []]);
});
