// The package tests install the project, and run it.
import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { Workspace } from '../support/Workspace.ts';

const here = new Workspace();
const make = (folder) => here.run(`new ${folder}`, '', { env: { PATH: process.env.PATH } });
const git = (...args) => execFileSync('git', args, { cwd: here.folder, encoding: 'utf8' });

test('git would commit all of a new project but its keys', async () => {
  git('init', '--quiet');
  expect((await make('.')).code).toBe(0);
  const files = git('ls-files', '--others', '--exclude-per-directory=.gitignore').split('\n');
  expect(files).toEqual([
    '.dockerignore',
    '.env.example',
    '.gitignore',
    'Dockerfile',
    'README.md',
    'package.json',
    'src/GreetingsController.ts',
    'src/app.ts',
    'src/dev.ts',
    'src/main.ts',
    'test/greetings.test.ts',
    'test/sealed.test.ts',
    'tsconfig.build.json',
    'tsconfig.json',
    expect.stringMatching(/^vendor\/sealwire-.*\.tgz$/),
    '',
  ]);
  const [, privateKey] = /^ENCRYPTION_PRIVATE_KEYS=(.{100,})$/m.exec(here.read('.env', 'utf8'));
  expect(here.mode('.env')).toBe(0o600);
  for (const file of files.slice(0, -1))
    expect(here.read(file, 'utf8')).not.toMatch(new RegExp(`${privateKey}|PROJECT_NAME|ARCHIVE_`));
});

test('each project has its own keys, and a name that npm takes', async () => {
  await Promise.all([make("deep/er/Ada's_Shop"), make('sealwire')]);
  const [first, second] = ["deep/er/Ada's_Shop", 'sealwire'].map((folder) => ({
    name: JSON.parse(here.read(`${folder}/package.json`)).name,
    x: JSON.parse(here.read(`${folder}/public-key.json`)).x,
  }));
  expect([first.name, second.name]).toEqual(['ada-s-shop', 'sealwire-service']);
  expect(first.x).not.toBe(second.x);
});

test.each([
  ['.', 'is not empty'],
  ['shop', 'is not empty'],
  ['shop/.env', 'not a directory'],
])('it leaves %s as it is', async (folder, cause) => {
  mkdirSync(here.path('shop'));
  here.write({ 'shop/.env': 'mine' });
  expect(await make(folder)).toMatchObject({ code: 1, stderr: expect.stringContaining(cause) });
  expect([here.names(), here.read('shop/.env', 'utf8')]).toEqual([['shop'], 'mine']);
});
