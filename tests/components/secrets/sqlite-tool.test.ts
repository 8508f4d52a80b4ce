import * as fs from 'node:fs';
import { dirname, resolve } from 'node:path';
import { expect, test } from '@jest/globals';
import { runNode } from '../../support/process.ts';
import { newSqlite } from './sqlite.ts';

const TOOL = resolve('dist/components/secrets/sqlite-tool.js');
const BACKUP = fs.readFileSync('tests/fixtures/secrets-v1.db');
const asRoot = process.getuid?.() === 0 ? test : test.skip;

const restore = (path, input) => runNode([TOOL, 'restore', path], { input });

test.each([
  ['nothing', Buffer.alloc(0)],
  ['some other file', Buffer.from('some other file')],
  ['half a backup', BACKUP.subarray(0, BACKUP.length / 2)],
  ['a backup without its last byte', BACKUP.subarray(0, -1)],
])('restoring %s changes nothing', async (_name, input) => {
  const { path } = newSqlite();
  fs.writeFileSync(path, 'the present database');
  const { code, stderr } = await restore(path, input);
  expect([code, stderr]).toEqual([1, expect.stringContaining('not a whole backup')]);
  expect(fs.readdirSync(dirname(path))).toEqual(['sealwire.db']);
  expect(fs.readFileSync(path, 'utf8')).toBe('the present database');
});

test('a backup of a misspelt path fails, and makes no database', async () => {
  const { path } = newSqlite();
  expect(await runNode([TOOL, 'backup', path])).toMatchObject({ code: 1, stdout: '' });
  expect(fs.readdirSync(dirname(path))).toEqual([]);
});

asRoot("what root restores belongs to the service's user", async () => {
  const { path } = newSqlite();
  fs.chownSync(dirname(path), 1001, 1001);
  expect(await restore(path, BACKUP)).toMatchObject({ code: 0, stderr: '' });
  const { uid, gid, mode } = fs.statSync(path);
  expect([uid, gid, mode & 0o777]).toEqual([1001, 1001, 0o600]);
  expect(fs.readdirSync(dirname(path))).toEqual(['sealwire.db']);
});
