// One program runs on release 1.0.0 and on this code, and the two must agree.
import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { newProject } from '../manual/project.ts';
import { ALPHA, API_KEYS } from '../support/credentials.ts';
import { callerFor, MODE_NAMES, MODES } from '../support/modes.ts';
import { runNode, spawnService } from '../support/process.ts';
import { unpackRelease } from '../support/release.ts';
import { typeErrors } from '../support/types.ts';

const folders = [unpackRelease(), (await newProject()).cwd];
for (const folder of folders)
  copyFileSync('tests/app/programs/released.ts', join(folder, 'program.ts'));
const onBoth = (work) => Promise.all(folders.map(work));

const READS = [
  ...['/v1/extra', '/v1/misfit', '/v1/undeclared', '/v1/bug', '/v1/wrapped', '/v1/me'],
  ...['/v1/users/7?page=2', '/v1/users/7?page=x', '/v1/users/new', '/v1/export'],
  ...['/', '/web', '/v1/system/error', '/v1/none'],
];
const REQUESTS = [
  ...READS.map((path) => ['GET', path]),
  ['GET', '/v1/me', { headers: { authorization: ALPHA } }],
  ['HEAD', '/v1/extra'],
  ['OPTIONS', '/v1/users'],
  ['DELETE', '/v1/extra'],
  ['POST', '/v1/users'],
  ...['cy', 'bob', 'ann', '', 'x'.repeat(200)].map((name) => [
    'POST',
    '/v1/users',
    { json: { name, more: 1 } },
  ]),
  ['POST', '/v1/system/echo', { json: { message: 'Hello' } }],
];
const HEADERS = ['content-type', 'allow', 'www-authenticate', 'cache-control', 'ratelimit-policy'];

async function answersOf(mode, url) {
  const { call } = callerFor(mode, url);
  const answers = [];
  for (const [method, path, init] of REQUESTS) {
    const headers = { 'x-request-id': 'the-same', ...init?.headers };
    const answer = await call(method, path, { ...init, headers });
    answers.push([method, path, { ...answer, headers: HEADERS.map((h) => answer.headers.get(h)) }]);
  }
  return answers;
}

async function routesOf(url) {
  const { paths } = await (await fetch(`${url}/docs/openapi.json`)).json();
  return Object.entries(paths)
    .flatMap(([path, methods]) => Object.keys(methods).map((method) => `${method} ${path}`))
    .sort();
}

test('the program compiles against both', async () => {
  expect(await onBoth((folder) => typeErrors([join(folder, 'program.ts')]))).toEqual([[], []]);
});

test('every export is still there, and of the same kind', async () => {
  const { exports } = JSON.parse(readFileSync(join(folders[0], 'package.json'), 'utf8'));
  const entries = Object.keys(exports).filter((entry) => !entry.endsWith('.json'));
  const script = `
    for (const entry of ${JSON.stringify(entries)})
      for (const [name, value] of Object.entries(await import('sealwire' + entry.slice(1))))
        console.log(entry, name, typeof value);`;
  const [released, current] = await onBoth(async (cwd) =>
    (await runNode(['--input-type=module', '-e', script], { cwd })).stdout.split('\n'),
  );
  expect(released).toContain('./client createFetch function');
  expect(released.filter((line) => !current.includes(line))).toEqual([]);
});

test.each(MODE_NAMES)('%s: the routes and the answers are the same', async (mode) => {
  const env = { ...MODES[mode].env, API_KEYS };
  const runs = await onBoth((cwd) =>
    spawnService(env, { args: ['--import', 'tsx', 'program.ts'], cwd }),
  );
  const [released, current] = await Promise.all(
    runs.map(async ({ url }) => [await routesOf(url), await answersOf(mode, url)]),
  );
  expect(released[1][0][2].body).toEqual({ name: 'ann', note: 'not in the schema' });
  expect(current).toEqual(released);

  for (const run of runs) run.child.kill();
  expect(await Promise.all(runs.map(({ exited }) => exited))).toEqual([0, 0]);
  const warnings = runs[1].logs().filter(({ level }) => level === 'warn');
  expect(warnings.map(({ message }) => message).sort()).toEqual([
    expect.stringMatching(/^GET \/v1\/extra is declared twice/),
    expect.stringMatching(/^GET \/v1\/extra: the answer has fields/),
    expect.stringMatching(/^GET \/v1\/misfit: .* does not fit/),
    expect.stringMatching(/^GET \/v1\/undeclared: the handler returned data/),
    expect.stringMatching(/^GET \/v1\/users\/:id: the path has :id/),
    expect.stringMatching(/^GET \/v1\/users\/new is never reached/),
    expect.stringMatching(/^GET \/v1\/wrapped: the answer has fields/),
    expect.stringMatching(/^INTERNAL_TOKEN is not set/),
    expect.stringMatching(/^app.express.use\(\) comes after/),
  ]);
});
