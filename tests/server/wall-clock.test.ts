// Limits and deadlines are spans of time, which a step of the wall clock must not move.
import { afterEach, describe, expect, jest, test } from '@jest/globals';
import { gate } from '../routing/streams/support.ts';
import { declare } from '../support/declare.ts';
import { startIn } from '../support/modes.ts';
import { until } from '../support/until.ts';
import { openSocket } from '../support/wire.ts';

const HOUR_MS = 3_600_000;
const now = Date.now;
afterEach(() => void jest.restoreAllMocks());

describe.each([
  ['plain', HOUR_MS],
  ['plain', -HOUR_MS],
  ['sealed', HOUR_MS],
  ['sealed', -HOUR_MS],
])('%s, with a step of %i ms', (mode, stepMs) => {
  const step = () => jest.spyOn(Date, 'now').mockImplementation(() => now() + stepMs);

  test('the rate limit holds, and its headers give the time that is really left', async () => {
    const { call } = await startIn(mode, [declare('GET /a', () => 1)], {
      env: { RATE_LIMIT_MAX: '1' },
    });
    await call('GET', '/a');
    step();
    const { status, headers } = await call('GET', '/a');
    const seconds = Number(headers.get('retry-after'));
    expect([status, seconds > 10, seconds <= 60]).toEqual([429, true, true]);
    expect(headers.get('ratelimit')).toBe(`limit=1, remaining=0, reset=${seconds}`);
  });

  test('a window still ends', async () => {
    const { call } = await startIn(mode, [declare('GET /a', () => 1)], {
      env: { RATE_LIMIT_MAX: '1', RATE_LIMIT_WINDOW_MS: '300' },
    });
    await until(async () => (await call('GET', '/a')).status === 429);
    step();
    expect(await until(async () => (await call('GET', '/a')).status === 200)).toBe(true);
  });

  test('a handler keeps its time, and is logged with the time that it took', async () => {
    const stepping = () => (step(), new Promise((resolve) => setTimeout(resolve, 20, 1)));
    const { call, logged } = await startIn(mode, [declare('POST /a', stepping)]);
    expect((await call('POST', '/a')).status).toBe(200);
    const { durationMs } = await logged(({ path }) => path === '/a');
    expect([durationMs > 0, durationMs < 60_000]).toEqual([true, true]);
  });

  test('a handler and a sender that are too slow still run out of time', async () => {
    const never = () => (step(), gate().opened);
    const { call, port } = await startIn(mode, [declare('POST /a', never)], {
      env: { REQUEST_TIMEOUT_MS: '400' },
    });
    const sender = await openSocket(port, 'GET / HTTP/1.1\r\n');
    expect((await call('POST', '/a')).body.name).toBe('HandlerTimeout');
    expect(await sender.closed).toMatch(/^HTTP\/1.1 408/);
  });
});
