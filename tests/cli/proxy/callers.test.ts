import { expect, test } from '@jest/globals';
import { ordersFeature } from '../../support/orders.ts';
import { startService } from '../../support/service.ts';
import { send, sendRaw } from '../../support/wire.ts';
import { runProxy, SEALED } from './start.ts';

const { routes, placed } = ordersFeature();
const { url, port } = await runProxy((await startService(SEALED, routes)).url);

/** Gives the proxy's refusal, if any, and whether the service carried the call out. */
async function attempt(given) {
  placed.length = 0;
  const headers = Object.fromEntries(
    Object.entries(given).map(([name, value]) => [name, value.replace('PORT', port)]),
  );
  const answer = await send(`${url}/v1/orders/1`, { method: 'DELETE', headers });
  return [answer.status, answer.headers['sealwire-proxy-error'], placed.length];
}

test.each([
  {},
  { host: 'LOCALHOST:PORT' },
  { host: '[::1]:PORT' },
  { origin: 'http://localhost:PORT' },
  { 'sec-fetch-site': 'none' },
])('%j passes', async (headers) => {
  expect(await attempt(headers)).toEqual([204, undefined, 1]);
});

test.each([
  [{ host: 'rebound.example:PORT' }, 'ForeignHost'],
  [{ host: 'localhost.example:PORT' }, 'ForeignHost'],
  [{ host: 'localhost:1' }, 'ForeignHost'],
  [{ origin: 'https://example.com' }, 'ForeignOrigin'],
  [{ origin: 'http://localhost:5173' }, 'ForeignOrigin'],
  [{ origin: 'http://localhost' }, 'ForeignOrigin'],
  [{ origin: 'null' }, 'ForeignOrigin'],
  [{ 'sec-fetch-site': 'cross-site' }, 'ForeignOrigin'],
  [{ 'sec-fetch-site': 'same-site' }, 'ForeignOrigin'],
])('%j is refused', async (headers, name) => {
  expect(await attempt(headers)).toEqual([403, name, 0]);
});

test.each(['', 'Host: localhost\r\nHost: example.com\r\n'])(
  'a request needs exactly one Host (%#)',
  async (hosts) => {
    expect((await sendRaw(port, `GET /v1/orders/1 HTTP/1.0\r\n${hosts}\r\n`)).status).toBe(403);
  },
);
