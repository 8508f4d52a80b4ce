import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { newProject } from '../manual/project.ts';
import { callerFor, MODE_NAMES, MODES } from '../support/modes.ts';
import { spawnService } from '../support/process.ts';
import { typeErrors } from '../support/types.ts';

const TOKEN_SECRET = 'the-token-secret-of-this-test-shop';
const { cwd, save } = await newProject();
save('shop.ts', readFileSync('tests/app/programs/shop.ts', 'utf8'));

test("the shop compiles against the package's types", async () => {
  expect(await typeErrors([join(cwd, 'shop.ts')])).toEqual([]);
});

test.each(MODE_NAMES)('%s: the shop serves, and stops in order', async (mode) => {
  const env = { ...MODES[mode].env, TOKEN_SECRET };
  const run = await spawnService(env, { args: ['--import', 'tsx', 'shop.ts'], cwd });
  const { call } = callerFor(mode, run.url);
  const order = (item, authorization = TOKEN_SECRET) =>
    call('POST', '/v1/orders', {
      json: { item },
      headers: { authorization, cookie: 'soldOut=jam' },
    });

  expect((await order('tea')).body).toEqual({ item: 'tea', buyer: 'ann' });
  for (const [name, ...request] of [
    ['SignInFirst', 'tea', 'another token'],
    ['OutOfStock', 'jam'],
    ['ValidationFailed', 1],
    ['ValidationFailed', null],
    ['TooManyRequests', 'tea'],
  ])
    expect((await order(...request)).body.name).toBe(name);
  expect((await call('GET', '/')).status).toBe(404);
  expect((await fetch(`${run.url}/readyz`)).status).toBe(200);

  const { info, paths, components } = await (await fetch(`${run.url}/docs/openapi.json`)).json();
  const { tags, responses, security } = paths['/v1/orders'].post;
  expect([info.title, info.version, tags]).toEqual(['Shop', '2.1.0', ['Orders']]);
  expect(Object.keys(responses)).toEqual(expect.arrayContaining(['401', '409', '429']));
  expect(components.securitySchemes[Object.keys(security[0])[0]]).toMatchObject({
    type: 'apiKey',
    name: 'Authorization',
  });

  run.child.kill();
  expect([await run.exited, run.stderr]).toEqual([0, 'SELECT 1\nPool ended\n']);
  expect(run.logs().filter(({ level }) => ['warn', 'error'].includes(level))).toEqual([]);
});
