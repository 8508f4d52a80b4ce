import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from '@jest/globals';
import { blocks } from '../../support/manual.ts';
import { callerFor } from '../../support/modes.ts';
import { launch, listening, runNode } from '../../support/process.ts';
import { PASSWORD, startConduit } from './conduit.ts';

const SCRIPT = resolve('scripts/example.js');

test('it serves with no set-up, as its README shows, and keeps its data', async () => {
  const run = await listening(
    launch(process.execPath, [SCRIPT, 'conduit'], { env: { PORT: '0' } }),
  );
  const [, path, body] = /8080(\S+) --json '(.*)'/.exec(blocks('examples/conduit/README.md', 'sh'));
  const { call } = callerFor('plain', run.url);
  expect((await call('POST', path, { json: JSON.parse(body) })).status).toBe(201);
  expect((await call('GET', '/readyz')).status).toBe(200);
  expect((await call('GET', '/docs/openapi.json')).body.info.title).toBe('Conduit');
  run.child.kill();
  expect(await run.exited).toBe(0);
  expect(run.logs().filter(({ level }) => level === 'warn' || level === 'error')).toMatchObject([
    { message: 'TOKEN_SECRET is not set: a restart signs everyone out' },
  ]);

  const file = join(run.cwd, 'data/conduit.db');
  expect(readFileSync(file, 'latin1')).toContain('$2b$12$');
  expect(readFileSync(file, 'latin1')).not.toContain(PASSWORD);
  const { guest } = await startConduit('plain', { CONDUIT_DATABASE: file });
  expect((await guest('POST', '/users/login', JSON.parse(body))).status).toBe(200);
});

test('an unknown name lists the examples', async () => {
  expect(await runNode([SCRIPT, 'none'])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('conduit'),
  });
});
