import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { folder } from './processes.js';

export const LEDGER = join(folder, 'ledger');

/** Fails unless servers/ledger.js ran each of these writes once, and no other. */
export function checkLedger(ids) {
  const runs = readFileSync(LEDGER, 'utf8').split('\n').slice(0, -1);
  const ran = new Set(runs);
  assert.equal(runs.length - ran.size, 0, 'A write ran twice');
  assert.ok(
    ids.every((id) => ran.has(id)),
    'A write was answered, but did not run',
  );
  assert.equal(ran.size, ids.length, 'A write ran, but its caller was not told so');
}
