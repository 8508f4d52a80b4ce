// The page of an application of one's own.
import { expect, test } from '@jest/globals';
import { guard, z } from '../../../src/index.ts';
import { launchBrowser } from '../../support/browser.ts';
import { SECRET } from '../../support/classic.ts';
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

const docs = new DocsPage(await launchBrowser());
const start = (mode) => startIn(mode, [search], { api: { title: TITLE } });

async function trySearch(base, mode) {
  await docs.open(base, mode);
  await docs.authorize('#api_key_value', SEARCHED.token);
  const { body } = await docs.tryOut('postV1Search');
  return JSON.parse(/^\{.*^\}/ms.exec(body)[0]);
}

async function runInShell(command) {
  const script = `sealwire() { '${process.execPath}' '${CLI}' "$@"; }\n${command}`;
  const env = command.includes('--classic') ? { SECRET_KEY: SECRET } : {};
  const run = launch('sh', ['-ec', script], { env });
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
    expect(command).toMatch(mode === 'plain' ? /^curl / : /^sealwire request /);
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
