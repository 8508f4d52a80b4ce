// The kinds of request in the soak: cheap ones as prepared bytes, and the rest through the real client.
import assert from 'node:assert/strict';
import { randomBytes, randomInt } from 'node:crypto';
import { createFetch, readEvents } from '../../dist/client/index.js';
import { HELLO } from '../../dist/tunnel/handshake.js';
import { CALLS } from '../servers/common.js';
import { CLASSIC_HEADERS, MODES, publicKey, request, sealer, tunnelRequest } from './requests.js';

const [get, post] = [CALLS['small GET'], CALLS['1 KB POST']];
const NOISE = randomBytes(1_000_000).toString('hex');

function noise(bytes) {
  const start = randomInt(NOISE.length - 2 * bytes);
  return NOISE.slice(start, start + 2 * bytes);
}

/** `count` requests or a few more, of which `goodCount` must reach a handler. About one in five is bad. */
export async function preparedRequests(server, count) {
  const seal = await sealer(server);
  const client = () => ({
    'x-forwarded-for': `10.0.${randomInt(16)}.${randomInt(256)}`,
  });
  const good = [
    () => request({ ...get, headers: { ...client(), 'x-request-id': noise(8) } }),
    () => request(post),
    await MODES.classic.prepare(server, post),
    () => seal(get),
    () => seal(get),
    () => seal(post),
  ];
  const bad = [
    () => request({ method: 'GET', path: `/${noise(20)}?q=${noise(20)}` }),
    () => request({ method: 'GET', path: '/v1/%FF' }),
    () => request({ ...get, method: 'DELETE' }),
    () => request({ ...post, body: `{"message":${noise(20)}` }),
    () => request({ ...post, body: '{"message":1}' }),
    () => request({ ...post, body: '['.repeat(100) + ']'.repeat(100) }),
    () => request({ ...post, body: noise(4096) }),
    () => request({ ...post, headers: { 'content-encoding': 'gzip' } }),
    () => request({ ...post, headers: { 'content-type': 'text/xml' } }),
    () => request({ ...post, headers: CLASSIC_HEADERS, body: noise(10) }),
    () => tunnelRequest(`\x02${noise(200)}`),
    async () => ({ bytes: (await seal({ ...post, body: '{"message":1}' })).bytes }),
    () => request({ ...get, headers: { 'bad name': 'not HTTP' } }),
  ];
  const kinds = [...Array(8).fill(good).flat(), ...bad];
  const requests = [];
  let goodCount = 0;
  while (requests.length < count) {
    for (const kind of kinds) requests.push(await kind());
    goodCount += kinds.length - bad.length;
  }
  return { requests, goodCount };
}

/** A `fetch` that loses the answer to every second call, so that each write has to be retried. */
function losingAnswers() {
  let calls = 0;
  return async (url, init) => {
    const response = await fetch(url, init);
    if (init.body[0] === HELLO || calls++ % 2 === 1) return response;
    await response.arrayBuffer();
    throw new TypeError('fetch failed');
  };
}

/** By name, functions that each make one call and check its answer. */
export function clientKinds(baseUrl) {
  const options = { baseUrl, publicKey };
  const regular = createFetch(options);
  const unlucky = createFetch({ ...options, fetch: losingAnswers() });
  const file = randomBytes(50_000);

  async function write(client) {
    const headers = { 'content-type': 'application/json' };
    const response = await client('/v1/echo', { method: 'POST', body: post.body, headers });
    assert.equal(await response.text(), post.body);
  }
  return {
    'writes on a new session': () => write(createFetch(options)),
    'writes that were retried': () => write(unlucky),
    async 'event streams read to their end'() {
      const values = [];
      for await (const { data } of readEvents(await regular('/v1/count'))) values.push(data);
      assert.deepEqual(values, [1, 2, 3]);
    },
    async 'event streams that were left'() {
      for await (const { data } of readEvents(await regular('/v1/count?stay=true')))
        if (data === 3) return;
      assert.fail('The stream ended by itself');
    },
    async uploads() {
      const response = await regular('/v1/size', {
        method: 'PUT',
        headers: { 'content-type': 'application/octet-stream' },
        body: new Blob([file]).stream(),
        duplex: 'half',
      });
      assert.equal(await response.json(), file.length);
    },
  };
}
