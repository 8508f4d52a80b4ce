import { randomBytes } from 'node:crypto';
import { resolve } from 'node:path';
import { expect } from '@jest/globals';
import { spawnService } from './process.ts';
import { until } from './until.ts';

export const spawnTraced = (env, sdk = resolve('tests/fixtures/tracing-sdk.js')) =>
  spawnService(
    { INSTRUMENT_HTTP: 'true', ...env },
    { args: ['--import', sdk, resolve('tests/fixtures/traced-service.js')] },
  );

export const newTraceIds = (count) =>
  Array.from({ length: count }, () => randomBytes(16).toString('hex'));

export const traceparent = (id) => `00-${id}-00f067aa0ba902b7-01`;

/** Ten clients at once read and write. Each handler must run, and log, in its own caller's trace. */
export async function expectOwnTraces(service, call) {
  // Too large to arrive in one piece.
  const body = JSON.stringify({ text: 'a'.repeat(100_000) });
  for (const init of [{}, { method: 'POST', body }, {}, { method: 'POST', body }]) {
    const ids = newTraceIds(10);
    const answers = ids.map(async (id) => {
      const headers = { traceparent: traceparent(id), 'content-type': 'application/json' };
      return (await (await call(`${service.url}/v1/trace`, { ...init, headers })).json()).active;
    });
    expect(await Promise.all(answers)).toEqual(ids);
  }
  const traced = () => service.logs().filter(({ message }) => message === 'Traced');
  await until(() => traced().length === 40);
  expect(traced().filter(({ traceId, active }) => traceId !== active)).toEqual([]);
}
