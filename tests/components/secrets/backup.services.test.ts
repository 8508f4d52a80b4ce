// Runs the manual's backup and restore commands. Needs sqlite3 and PostgreSQL's client programs.
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { scratchDirectory } from '../../support/cleanup.ts';
import { blocks } from '../../support/manual.ts';
import { startPostgres } from './postgres.ts';
import { launch, spawnService } from '../../support/process.ts';
import { newKey, secretsOf, storeSettings } from './contract/api.ts';

const commands = blocks('wiki/secrets.md', 'sh').slice(-4);

test.each([
  ['SQLite', commands.slice(0, 2), async () => ({ url: 'sqlite:data/sealwire.db' })],
  ['PostgreSQL', commands.slice(2), async () => (await startPostgres()).newDatabase()],
])(
  '%s is restored, and a missing backup changes nothing',
  async (_name, [backUp, restore], open) => {
    const [cwd, key, settings] = [scratchDirectory(), newKey(), storeSettings(await open())];
    const run = (script, BACKUP) =>
      launch('sh', ['-c', script], { cwd, env: { ...settings, BACKUP } }).exited;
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
