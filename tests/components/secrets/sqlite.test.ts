import { createDecipheriv, createHmac, hkdfSync } from 'node:crypto';
import * as fs from 'node:fs';
import { isBuiltin } from 'node:module';
import { join, resolve } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { openSqlite } from '../../../src/components/secrets/storage/sqlite/index.ts';
import { readFixture } from '../../support/ciphertexts.ts';
import { scratchDirectory } from '../../support/cleanup.ts';
import { ALPHA, BETA } from '../../support/credentials.ts';
import { launch, listening, MAIN, runNode, spawnService } from '../../support/process.ts';
import { listAll, outcome, secretsOf, storeSettings, writer } from './contract/api.ts';
import { startService, TEST_SETTINGS } from '../../support/service.ts';
import { newSqlite } from './sqlite.ts';

const UNAVAILABLE = [503, 'DatabaseUnavailable'];

test('the committed version 1 database opens, whole', async () => {
  const database = newSqlite();
  fs.copyFileSync('tests/fixtures/secrets-v1.db', database.path);
  const service = await startService(storeSettings(database));
  const groups = readFixture('secrets-v1.json');
  for (const { owner, key, items } of groups) {
    const authorization = { 'key:alpha': ALPHA, 'key:beta': BETA }[owner];
    expect(await listAll(secretsOf(service, { key, authorization }))).toEqual(items);
  }
  const { length } = groups.flatMap(({ items }) => items);
  expect(database.query('SELECT id FROM sealwire_secrets')).toHaveLength(length);
});

test('a row has the format that the manual gives', async () => {
  const database = newSqlite();
  const { key, put } = secretsOf(await startService(storeSettings(database)));
  await put('id', { a: 1 });
  const [{ salt }] = database.query('SELECT salt FROM sealwire_meta');
  const [row] = database.query('SELECT * FROM sealwire_secrets');

  const fingerprint = createHmac('sha256', key).update(salt).update('key:alpha').digest('hex');
  expect(row.fingerprint.toString('hex')).toBe(fingerprint);
  const recordKey = Buffer.from(hkdfSync('sha256', key, row.salt, 'sealwire secret v1', 32));
  const bound = ['key:alpha', 'id', 1, row.created_at, row.updated_at, fingerprint];
  const decipher = createDecipheriv('aes-256-gcm', recordKey, row.ciphertext.subarray(0, 12))
    .setAAD(Buffer.from(JSON.stringify(bound)))
    .setAuthTag(row.ciphertext.subarray(-16));
  expect(`${decipher.update(row.ciphertext.subarray(12, -16))}${decipher.final()}`).toBe('{"a":1}');
});

// Killing the process cannot show this: only a power cut loses what was written but not synced.
test('every commit is synced to the write-ahead log', async () => {
  const database = await openSqlite(newSqlite().path);
  const modes = await database.select('SELECT * FROM pragma_journal_mode, pragma_synchronous');
  await database.close();
  const FULL = 2;
  expect(modes).toEqual([{ journal_mode: 'wal', synchronous: FULL }]);
});

test('a full disk is an error, never an acknowledged write', async () => {
  const settings = storeSettings(newSqlite());
  const limited = ['-c', 'ulimit -f 600 && exec "$@"', 'sh', process.execPath, MAIN];
  const service = await listening(
    launch('sh', limited, { env: { ...TEST_SETTINGS, ...settings } }),
  );
  const { write, acknowledged, lost } = writer(secretsOf(service), 'x'.repeat(20_000));
  const answers = await Promise.all(Array.from({ length: 50 }, write));

  const refused = answers.filter(({ status }) => status !== 201).map(outcome);
  expect(refused).toEqual(refused.map(() => UNAVAILABLE));
  expect(Math.min(refused.length, acknowledged.length)).toBeGreaterThan(0);
  expect(await lost(service)).toEqual([]);
  service.child.kill('SIGKILL');
  await service.exited;
  expect(await lost(await startService(settings))).toEqual([]);
});

test("another process's lock delays a write, and nothing else", async () => {
  const database = newSqlite();
  const secrets = secretsOf(await startService(storeSettings(database)));
  const other = database.connect();
  other.exec('BEGIN IMMEDIATE');
  const writing = secrets.put('a', 1);
  for (let reads = 0; reads < 5; reads++) expect((await secrets.get('a')).status).toBe(404);
  other.close();
  expect((await writing).status).toBe(201);
});

test('no write is acknowledged while the file is gone', async () => {
  const database = newSqlite();
  const service = await startService(storeSettings(database));
  const secrets = secretsOf(service);
  fs.renameSync(database.path, `${database.path}.away`);
  expect(outcome(await secrets.put('a', 1))).toEqual(UNAVAILABLE);
  await service.http.get('/readyz').expect(503);
  await service.http.get('/healthz').expect(200);
  fs.renameSync(`${database.path}.away`, database.path);
  expect((await secrets.put('a', 1)).status).toBe(201);
});

test('the default database needs no set-up, and is private', async () => {
  const service = await spawnService({ EXPOSE_SECRETS_ROUTES: '' });
  expect((await secretsOf(service).put('a', 1)).status).toBe(201);
  const mode = (name) => fs.statSync(join(service.cwd, 'data', name)).mode & 0o777;
  expect(['.', 'sealwire.db', 'sealwire.db-wal'].map(mode)).toEqual([0o700, 0o600, 0o600]);
});

test('a file that is no database stops the start, and is left alone', async () => {
  const database = newSqlite();
  fs.writeFileSync(database.path, 'some other file');
  await expect(startService(storeSettings(database))).rejects.toThrow('SQLITE_NOTADB');
  expect(fs.readFileSync(database.path, 'utf8')).toBe('some other file');
});

describe('without the optional driver', () => {
  function install() {
    const root = scratchDirectory();
    const copy = (path) => fs.cpSync(path, join(root, path), { recursive: true });
    ['dist', 'package.json'].forEach(copy);
    fs.mkdirSync(join(root, 'node_modules'));
    for (const name of fs.readdirSync('node_modules')) {
      const path = join('node_modules', name);
      if (name !== '@photostructure') fs.symlinkSync(resolve(path), join(root, path));
    }
    const flags = isBuiltin('node:sqlite') ? ['--no-experimental-sqlite'] : [];
    return [...flags, join(root, 'dist/main.js')];
  }

  test('default routes go off with a warning, and asked-for routes stop the start', async () => {
    const args = install();
    const [service, asked] = await Promise.all([
      spawnService({ EXPOSE_SECRETS_ROUTES: '' }, { args }),
      runNode(args, { env: { ...TEST_SETTINGS, EXPOSE_SECRETS_ROUTES: 'true' } }),
    ]);
    expect(service.logs()).toContainEqual(
      expect.objectContaining({
        level: 'warn',
        reason: expect.stringContaining('@photostructure/sqlite'),
      }),
    );
    expect((await secretsOf(service).list()).status).toBe(404);
    expect((await fetch(`${service.url}/readyz`)).status).toBe(200);
    expect(fs.readdirSync(service.cwd)).toEqual([]);
    expect(asked.code).toBe(1);
    expect(asked.stderr).toMatch(
      /^EXPOSE_SECRETS_ROUTES is on, but .*@photostructure\/sqlite.*\n$/,
    );
  });
});
