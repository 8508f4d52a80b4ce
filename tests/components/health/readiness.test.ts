import { describe, expect, test } from '@jest/globals';
import { Readiness } from '../../../src/components/health/Readiness.ts';
import { MODE_NAMES, startIn } from '../../support/modes.ts';

describe.each(MODE_NAMES)('%s', (mode) => {
  test('/readyz follows the checks, names those that fail, and logs why', async () => {
    let isUp = true;
    const readiness = {
      database: async () => isUp || Promise.reject(new Error('private detail')),
      queue: () => isUp,
      cache: () => undefined,
    };
    const { http, logged } = await startIn(mode, [], { readiness });
    await http.get('/readyz').expect(200);

    isUp = false;
    const { body, text } = await http.get('/readyz').expect(503);
    expect(body).toMatchObject({ name: 'NotReady', message: 'Unavailable: database, queue' });
    expect(text).not.toContain('private');
    expect(JSON.stringify(await logged(({ error }) => error))).toContain('private detail');
    await http.get('/healthz').expect(200);

    isUp = true;
    await http.get('/readyz').expect(200);
  });
});

test('a check that hangs fails at its deadline, and the next probe asks again', async () => {
  let runs = 0;
  const database = () => ++runs > 1 || new Promise(() => {});
  const { http, logged } = await startIn('plain', [], { readiness: { database } });
  expect((await http.get('/readyz').expect(503)).body.message).toBe('Unavailable: database');
  expect(JSON.stringify(await logged(({ error }) => error))).toContain('No answer within 900 ms');
  await http.get('/readyz').expect(200);
});

test('a probe during a drain gets 503, and leaves no error in the log', async () => {
  const { app, http, logged, output } = await startIn('plain', []);
  app.drain();
  const { body } = await http.get('/readyz').expect(503);
  expect(body).toMatchObject({ name: 'NotReady', message: 'The service is shutting down' });
  await logged(({ path }) => path === '/readyz');
  expect(output()).not.toContain('"level":"error"');
});

test('probes that arrive together share one run', async () => {
  let runs = 0;
  const readiness = new Readiness([['database', async () => runs++]]);
  await Promise.all([readiness.failures(), readiness.failures(), readiness.failures()]);
  expect(runs).toBe(1);
});
