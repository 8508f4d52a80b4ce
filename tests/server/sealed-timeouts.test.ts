import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from '@jest/globals';
import { z } from '../../src/index.ts';
import { declare } from '../support/declare.ts';
import { beginPost, rawSession } from '../support/raw-tunnel.ts';
import { startService } from '../support/service.ts';
import { KEY } from '../support/ways.ts';

const TIMEOUT_MS = 1000;
const ran = [];
const service = await startService(
  { ENCRYPTION_PRIVATE_KEYS: KEY.entry, REQUEST_TIMEOUT_MS: `${TIMEOUT_MS}` },
  [
    declare('PUT /json', () => ran.push('json'), { body: z.unknown() }),
    declare('PUT /upload', async ({ upload }) => (await text(upload)).length, {
      upload: { contentType: '*/*', limit: '1mb' },
    }),
    declare(
      'GET /events',
      async function* () {
        yield await sleep(TIMEOUT_MS * 2.5, 'late');
      },
      { response: undefined, events: z.string() },
    ),
  ],
);
const { seal, headFor, call } = await rawSession(service.url);
const headers = [['content-type', 'application/json']];

/** Sends a part every 50 ms, until the answer comes. */
async function trickle({ open }, parts) {
  const { outgoing, answered } = beginPost(service.url);
  for (const part of parts) {
    outgoing.write(part);
    const early = await Promise.race([answered, sleep(50)]);
    if (early) return open(early);
  }
  outgoing.end();
  return open(await answered);
}

function slowly(target, piece, count) {
  const sealed = seal(headFor({ method: 'PUT', target, headers }), Array(count).fill(piece));
  return trickle(sealed, sealed.parts);
}

test.concurrent('a first record that trickles in gets a plain 408', async () => {
  const sealed = seal(headFor({ target: '/events' }));
  const bytes = [...sealed.bytes].map((byte) => Buffer.of(byte));
  expect(await trickle(sealed, bytes)).toMatchObject({ outer: { status: 408 } });
});

test.concurrent.each([
  ['a slow JSON body', ' '],
  ['a JSON body of nothing but heartbeats', ''],
])('%s gets a 408, and never begins', async (_, piece) => {
  const answer = await slowly('/json', piece, 400);
  expect(answer).toMatchObject({ verdict: 'not-begun', status: 408 });
  expect(ran).toEqual([]);
  await service.logged(({ path, status }) => path === '/json' && status === 408);
});

test.concurrent('an upload of nothing but heartbeats gets a 408', async () => {
  expect(await slowly('/upload', '', 400)).toMatchObject({ status: 408 });
});

test.concurrent('an upload may last while it keeps coming', async () => {
  expect(await slowly('/upload', 'a', 60)).toMatchObject({ status: 200, json: 60 });
});

test.concurrent('an event stream may last, and be quiet', async () => {
  const { body, isWhole } = await call({ target: '/events' });
  expect([`${body}`, isWhole]).toEqual([expect.stringContaining('data: "late"'), true]);
});
