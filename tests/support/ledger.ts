import { readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { scratchDirectory } from './cleanup.ts';
import { spawnService } from './process.ts';
import { newServiceKey } from './sealed.ts';
import { parseLines } from './service.ts';
import { until } from './until.ts';

const PROGRAM = resolve('tests/fixtures/ledger-service.js');

/** Services that share a key and a record of the writes that have run. */
export function newLedger(env = {}) {
  const [key, file] = [newServiceKey(), join(scratchDirectory(), 'ledger')];
  writeFileSync(file, '');
  return {
    publicKey: key.jwk,
    entries: () => parseLines(readFileSync(file, 'utf8')),
    async spawn(...nodeFlags) {
      const settings = { ENCRYPTION_PRIVATE_KEYS: key.entry, LEDGER: file, ...env };
      const run = await spawnService(settings, { args: [...nodeFlags, PROGRAM] });
      return Object.assign(run, { kill: () => run.child.kill('SIGKILL') && run.exited });
    },
  };
}

export const addEntry = (call, id, padding = '') =>
  call('/v1/entries', {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ id }) + padding,
  });

/** A flag for `spawn`. */
export const FAST_CLOCK = `--import=${resolve('tests/fixtures/skewed-clock.js')}`;

export async function correctClock(run) {
  run.child.kill('SIGUSR2');
  await until(() => run.stderr.includes('corrected'));
}
