// The page of an application of one's own.
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, test } from '@jest/globals';
import { guard, z } from '../../../src/index.ts';
import { launchBrowser } from '../../support/browser.ts';
import { SECRET } from '../../support/classic.ts';
import { scratchDirectory } from '../../support/cleanup.ts';
import { MODE_NAMES, startIn } from '../../support/modes.ts';
import { declare } from '../../support/openapi.ts';
import { CLI, launch } from '../../support/process.ts';
import { behindPrefix, DocsPage } from './DocsPage.ts';

const TITLE = "Tea & </title><i>cake</i> for $& $'";
const TEXT = 'It\'s "$HOME" `id` \\ ü';

const signedIn = guard({
  security: { type: 'apiKey', in: 'header', name: 'Authorization' },
  handler: ({ req }) => ({ token: req.get('authorization') }),
});
const search = declare('post', '/v1/search', {
  use: [signedIn],
  query: z.object({ tag: z.array(z.string()), filter: z.object({ state: z.string() }) }),
  body: z.object({ text: z.string() }),
  response: z.unknown(),
  example: { query: { tag: ['a'], filter: { state: 'open' } }, body: { text: TEXT } },
  handler: ({ token, query, body }) => ({ token, ...query, ...body }),
});
const SEARCHED = { token: 'Token t', tag: ['a'], filter: { state: 'open' }, text: TEXT };

const note = declare('put', '/v1/note', {
  upload: { contentType: 'text/plain', limit: '1kb' },
  response: z.unknown(),
  handler: async ({ upload }) => ({ text: await text(upload) }),
});

const docs = new DocsPage(await launchBrowser());
// Classic takes no upload.
const start = (mode) =>
  startIn(mode, mode === 'classic' ? [search] : [search, note], { api: { title: TITLE } });

async function trySearch(base, mode) {
  await docs.open(base, mode);
  await docs.authorize('#api_key_value', SEARCHED.token);
  const { body } = await docs.tryOut('postV1Search');
  return JSON.parse(/^\{.*^\}/ms.exec(body)[0]);
}

/** A project that has Sealwire installed, which is where the page says to run its command. */
const project = scratchDirectory();
mkdirSync(join(project, 'node_modules/.bin'), { recursive: true });
symlinkSync(CLI, join(project, 'node_modules/.bin/sealwire'));
writeFileSync(join(project, 'package.json'), '{}');
writeFileSync(join(project, '.env'), `SECRET_KEY=${SECRET}\n`);

async function runInShell(command) {
  const env = { HOME: project, npm_config_update_notifier: 'false' };
  const run = launch('sh', ['-ec', command], { env, cwd: project });
  run.child.stdin.end();
  expect({ code: await run.exited, stderr: run.stderr }).toMatchObject({ code: 0 });
  return JSON.parse(run.stdout);
}

test('it has the application’s title, as text, and no word of servers or encryption', async () => {
  const page = await docs.open((await start('plain')).url);
  expect(await page.locator('.title').first().innerText()).toContain(TITLE);
  expect(await page.title()).toBe(TITLE);
  expect(await page.locator('body').innerText()).not.toMatch(/server|encrypt|sealed/i);
  expect(docs.problems).toEqual([]);
});

test.each(MODE_NAMES)(
  '%s: a guard’s credential, a list of one and an object arrive, and the command that is shown does the same',
  async (mode) => {
    expect(await trySearch(await behindPrefix(await start(mode)), mode)).toEqual(SEARCHED);
    const [command] = await docs.commands();
    expect(command).toMatch(mode === 'plain' ? /^curl / : /^npx --no-install sealwire request /);
    expect(await runInShell(command)).toEqual(SEARCHED);
    expect(docs.problems).toEqual([]);
  },
);

test('sealed: a plain route keeps its curl command', async () => {
  await docs.open((await start('sealed')).url);
  await docs.tryOut('getHealthz');
  const [command] = await docs.commands();
  expect(command).toMatch(/^curl /);
  expect(await runInShell(command)).toMatchObject({ status: 'ok' });
});

test.each(['plain', 'sealed'])(
  '%s: a typed body that begins with @ is text, in the command that is copied',
  async (mode) => {
    const page = await docs.open((await start(mode)).url);
    await docs.tryOut('postV1Search', (block) =>
      block.locator('textarea').last().fill('@package.json'),
    );
    await page.context().grantPermissions(['clipboard-read', 'clipboard-write']);
    await page.getByRole('button', { name: 'Copy', exact: true }).click();
    await page.getByRole('button', { name: 'Copied' }).waitFor();
    const command = await page.evaluate(() => navigator.clipboard.readText());
    expect([command]).toEqual(await docs.commands());

    // To a route that tells what it got.
    const toNote = command
      .replace('POST', 'PUT')
      .replace('/search', '/note')
      .replaceAll('application/json', 'text/plain');
    expect(await runInShell(toNote)).toEqual({ text: '@package.json' });
  },
);
