import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import serverless from 'serverless-http';
import { guard, z } from '../../src/index.ts';
import { declare, linesOf } from '../support/declare.ts';
import { MODE_NAMES, startIn } from '../support/modes.ts';
import { until } from '../support/until.ts';

const never = () => new Promise(() => {});
const TIMED_OUT = { status: 503, name: 'HandlerTimeout' };
const SHORT_SERVICE = { env: { REQUEST_TIMEOUT_MS: '1000' } };
const failuresOf = async (service) =>
  (await linesOf(service, 'error')).map(({ message }) => message);

describe.each(MODE_NAMES)('%s', (mode) => {
  const start = (handler, more, options) =>
    startIn(mode, [declare('GET /v1/work', handler, more)], options);

  test.each([
    ['the handler', { handler: never }],
    ['a guard', { use: [guard({ handler: never })] }],
    ['middleware', { use: [() => {}] }],
    ['validation', { query: z.object({}).refine(never) }],
  ])('timeoutMs ends a wait for %s', async (_name, more) => {
    const { call } = await start(() => 'done', { timeoutMs: 20, ...more });
    expect((await call('GET', '/v1/work')).body).toMatchObject(TIMED_OUT);
  });

  test('the steps share one deadline, after which no further step begins', async () => {
    let [begun, ended, handled] = [0, 0, 0];
    const slow = () => guard({ handler: async () => void (begun++, await sleep(60), ended++) });
    const { call } = await start(() => ++handled, {
      timeoutMs: 100,
      use: [slow(), slow(), slow()],
    });
    expect((await call('GET', '/v1/work')).body).toMatchObject(TIMED_OUT);
    await until(() => ended === begun);
    expect(begun).toBeLessThan(3);
    expect(handled).toBe(0);
  });

  test('the signal aborts at the deadline, and work that heeds it has not failed', async () => {
    let reason;
    const work = ({ signal }) =>
      sleep(60_000, 0, { signal }).finally(() => (reason = signal.reason));
    const service = await start(work, { timeoutMs: 20 });
    expect((await service.call('GET', '/v1/work')).body).toMatchObject(TIMED_OUT);
    expect(reason.name).toBe('HandlerTimeout');
    expect(await failuresOf(service)).toEqual(['Request failed']);
  });

  test('a failure after the deadline is logged, and a late signal is aborted already', async () => {
    const service = await start(
      async (context) => {
        await once(context.res, 'close');
        throw new Error(`aborted: ${context.signal.aborted}`);
      },
      { timeoutMs: 20 },
    );
    await service.call('GET', '/v1/work');
    const { error } = await service.logged(({ message }) => message.includes('its deadline'));
    expect(error.message).toBe('aborted: true');
  });

  test.each(['handler', 'guard'])("a %s's signal aborts when the caller leaves", async (step) => {
    const leave = new AbortController();
    let reason;
    async function work({ signal }) {
      leave.abort();
      await once(signal, 'abort');
      reason = signal.reason;
      signal.throwIfAborted();
    }
    const service = await start(work, { use: step === 'guard' ? [guard({ handler: work })] : [] });
    await expect(service.call('GET', '/v1/work', { signal: leave.signal })).rejects.toThrow();
    expect((await until(() => reason)).name).toBe('AbortError');
    await service.logged(({ status }) => status === 499);
    expect(await failuresOf(service)).toEqual([]);
  });

  test('the signal of a request that was answered never aborts', async () => {
    let kept;
    const service = await start(async ({ signal }) => ((kept = signal), 'done'), { timeoutMs: 20 });
    expect((await service.call('GET', '/v1/work')).body).toBe('done');
    await service.logged(({ path }) => path === '/v1/work');
    await sleep(30);
    expect(kept.aborted).toBe(false);
  });
});

test('timeoutMs may outlast REQUEST_TIMEOUT_MS, and the cut of a quiet socket 5 s later', async () => {
  const patient = declare('GET /v1/work', () => sleep(7500, 'done'), { timeoutMs: 60_000 });
  const answers = MODE_NAMES.map(async (mode) => {
    const { call } = await startIn(mode, [patient], SHORT_SERVICE);
    return (await call('GET', '/v1/work')).body;
  });
  expect(await Promise.all(answers)).toEqual(MODE_NAMES.map(() => 'done'));
});

test('a long timeoutMs also works where there is no socket', async () => {
  const patient = declare('GET /v1/work', () => 'done', { timeoutMs: 60_000 });
  const { app } = await startIn('plain', [patient], SHORT_SERVICE);
  const answer = await serverless(app.express)({
    httpMethod: 'GET',
    path: '/v1/work',
    headers: { host: 'localhost' },
    requestContext: { identity: { sourceIp: '127.0.0.1' } },
  });
  expect(answer).toMatchObject({ statusCode: 200, body: '"done"' });
});
