import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { scratchDirectory } from '../support/cleanup.ts';
import { spawnService } from '../support/process.ts';
import { newServiceKey } from '../support/sealed.ts';
import { INSTALL_MS, save, shell } from './installation.ts';

/** A repository of the checkout as it is now, with what has not been committed. */
async function snapshot() {
  const folder = scratchDirectory();
  const listed = await shell('git ls-files -z --cached --others --exclude-standard', '.');
  for (const file of listed.split('\0').filter(existsSync)) cpSync(file, join(folder, file));
  const commit = 'git -c user.name=Test -c user.email=test@example.com commit --no-gpg-sign';
  await shell(`git init && git add . && ${commit} --message Snapshot`, folder);
  return folder;
}

test(
  'installed from a git URL, the package takes a sealed call',
  async () => {
    const cwd = scratchDirectory();
    save(cwd, 'package.json', '{}');
    await shell(`npm install 'git+file://${await snapshot()}'`, cwd);

    const { entry, jwk } = newServiceKey();
    const args = ['node_modules/.bin/sealwire', 'serve'];
    const { url } = await spawnService({ ENCRYPTION_PRIVATE_KEYS: entry }, { args, cwd });
    const answer = await createFetch({ baseUrl: url, publicKey: jwk })('/healthz');
    expect(await answer.json()).toMatchObject({ status: 'ok' });
  },
  2 * INSTALL_MS,
);

test(
  "the quick start's first command starts a project from a git URL",
  async () => {
    const create = `npx --yes --package 'git+file://${await snapshot()}' sealwire new shop`;
    const listing = await shell(`${create} && tar -tzf shop/vendor/*.tgz`, scratchDirectory());
    expect(listing).toContain('package/dist/index.js');
  },
  2 * INSTALL_MS,
);
