import { describe } from '@jest/globals';
import { listTests } from './lists.ts';
import { recordTests } from './records.ts';
import { storageTests } from './storage.ts';

/**
 * What the secrets routes do on any database. `newDatabase()` gives an empty one: its `url`,
 * `query(sql)` for rows, and `bytes()` for all that it has on disk.
 */
export function secretsContract(newDatabase) {
  describe('records', () => recordTests(newDatabase));
  describe('lists', () => listTests(newDatabase));
  describe('storage', () => storageTests(newDatabase));
}
