import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { scratchDirectory } from './cleanup.ts';
import { spawnService } from './process.ts';
import { newServiceKey } from './sealed.ts';
import { parseLines } from './service.ts';

const PROGRAM = resolve('tests/fixtures/ledger-service.js');

/** Services that share a key and a record of the writes that have run. */
export function newLedger(env = {}) {
  const [key, file] = [newServiceKey(), join(scratchDirectory(), 'ledger')];
  writeFileSync(file, '');
  return {
    publicKey: key.jwk,
    entries: () => parseLines(readFileSync(file, 'utf8')),
    /** `release` is the folder of a release, to run in place of this checkout. */
    async spawn(release) {
      const program = release ? join(release, 'ledger-service.js') : PROGRAM;
      if (release) copyFileSync(PROGRAM, program);
      const settings = { ENCRYPTION_PRIVATE_KEYS: key.entry, LEDGER: file, ...env };
      const run = await spawnService(settings, { args: [program] });
      return Object.assign(run, { kill: () => run.child.kill('SIGKILL') && run.exited });
    },
  };
}

export const addEntry = (call, id) =>
  call('/v1/entries', {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ id }),
  });
