import { expect, test } from '@jest/globals';
import express from 'express';
import { encryption } from '../../src/adapters/express.ts';
import { CLI, launch } from '../support/process.ts';
import { newServiceKey } from '../support/sealed.ts';
import { startServer } from '../support/service.ts';
import { until } from '../support/until.ts';

const FIRST = 'data: {"token":"Hello"}\n\n';
const FAILURE = 'event: error\ndata: {"status":503,"name":"ModelDown"}\n\n';

test.each([
  ['ends', (res) => res.end(), 0, /^$/],
  ['ends in an error', (res) => res.end(FAILURE), 1, /ended with ModelDown/],
  ['goes on after an error', (res) => res.end(FAILURE + FIRST), 0, /^$/],
  ['is cut', (res) => res.destroy(), 1, /The answer was cut off/],
])('prints events as they come, from a stream that %s', async (_name, stop, code, complaint) => {
  let open;
  const app = express().use(
    encryption({ privateKeys: newServiceKey().entry, paths: ['/'] }),
    (_req, res) => {
      open = res;
      res.type('text/event-stream').write(FIRST);
    },
  );
  const run = launch(process.execPath, [CLI, 'request', (await startServer(app)).url]);
  await until(() => run.stdout === FIRST);
  stop(open);
  expect(await run.exited).toBe(code);
  expect(run.stderr).toMatch(complaint);
});
