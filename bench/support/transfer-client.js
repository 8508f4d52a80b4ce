// One transfer, in a process of its own so that its memory can be told apart.
import assert from 'node:assert/strict';
import { createFetch } from '../../dist/client/index.js';
import { piecesOf } from '../servers/common.js';

const { client, direction, baseUrl, bytes } = JSON.parse(process.argv[2]);
const send = client ? createFetch({ baseUrl, ...client }) : fetch;
const url = `${baseUrl}/v1/file`;

async function up() {
  const pieces = piecesOf(bytes);
  const body = new ReadableStream({
    pull(to) {
      const { done, value } = pieces.next();
      if (done) to.close();
      else to.enqueue(value);
    },
  });
  const response = await send(url, {
    method: 'PUT',
    headers: { 'content-type': 'application/octet-stream' },
    body,
    duplex: 'half',
    // Or plain fetch would keep a copy of it all, and be the slower for it.
    ...(!client && { redirect: 'error', window: null }),
  });
  assert.deepEqual(await response.json(), { bytes });
}

async function down() {
  const response = await send(`${url}?bytes=${bytes}`, {
    headers: { 'accept-encoding': 'identity' },
  });
  let received = 0;
  for await (const piece of response.body) received += piece.length;
  assert.equal(received, bytes);
}

const start = performance.now();
await (direction === 'up' ? up() : down());
const seconds = (performance.now() - start) / 1000;
console.log(JSON.stringify({ seconds, peakMb: (process.resourceUsage().maxRSS * 1024) / 1e6 }));
