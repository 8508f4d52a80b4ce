// Runs the manual's backup and restore commands. Needs PostgreSQL's client programs.
import { readdirSync, statSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from '@jest/globals';
import { scratchDirectory } from '../../support/cleanup.ts';
import { blocks } from '../../support/manual.ts';
import { startPostgres } from './postgres.ts';
import { launch, spawnService } from '../../support/process.ts';
import { newKey, secretsOf, storeSettings } from './contract/api.ts';

const commands = blocks('wiki/secrets.md', 'sh').slice(-6);
const sqlite = async () => ({ url: 'sqlite:data/sealwire.db' });
// Stands in for Docker: it runs what follows the service's name.
const DOCKER = 'docker() { while [ "$1" != sealwire ]; do shift; done; shift; "$@"; }\n';

test.each([
  ['SQLite', commands.slice(0, 2), sqlite],
  ['SQLite under Compose', commands.slice(2, 4), sqlite],
  ['PostgreSQL', commands.slice(4), async () => (await startPostgres()).newDatabase()],
])(
  '%s is restored, and a missing backup changes nothing',
  async (_name, [backUp, restore], open) => {
    const [cwd, key, settings] = [scratchDirectory(), newKey(), storeSettings(await open())];
    symlinkSync(resolve('dist'), join(cwd, 'dist'));
    const run = (script, BACKUP) =>
      launch('sh', ['-c', DOCKER + script], { cwd, env: { ...settings, BACKUP } }).exited;
    // Killed, so that SQLite leaves its -wal file behind.
    async function serving(work) {
      const service = await spawnService(settings, { cwd });
      const result = await work(secretsOf(service, { key }));
      service.child.kill('SIGKILL');
      await service.exited;
      return result;
    }
    const stored = () => serving(async (secrets) => (await secrets.list()).body.items);

    await serving(async (secrets) => {
      await secrets.put('a', 'backed up');
      expect(await run(backUp)).toBe(0);
      await secrets.put('a', 'later');
    });
    const backup = readdirSync(cwd).find((name) => name.startsWith('backup-'));
    expect(statSync(join(cwd, backup)).mode & 0o777).toBe(0o600);

    expect(await run(restore, 'missing')).not.toBe(0);
    expect(await stored()).toMatchObject([{ value: 'later' }]);
    expect(await run(restore, backup)).toBe(0);
    expect(await stored()).toMatchObject([{ value: 'backed up' }]);
  },
);
