import { execFileSync } from 'node:child_process';
import { createDecipheriv, createHmac, hkdfSync } from 'node:crypto';
import * as fs from 'node:fs';
import { isBuiltin } from 'node:module';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { build } from 'esbuild';
import { describe, expect, jest, test } from '@jest/globals';
import { findDriver } from '../../../src/components/secrets/storage/sqlite/driver.ts';
import { openSqlite } from '../../../src/components/secrets/storage/sqlite/index.ts';
import { SqliteThread } from '../../../src/components/secrets/storage/sqlite/SqliteThread.ts';
import { readFixture } from '../../support/ciphertexts.ts';
import { scratchDirectory } from '../../support/cleanup.ts';
import { ALPHA, BETA } from '../../support/credentials.ts';
import { launch, listening, MAIN, runNode, spawnService } from '../../support/process.ts';
import { listAll, newKey, outcome, secretsOf, storeSettings, writer } from './contract/api.ts';
import { startService, TEST_SETTINGS } from '../../support/service.ts';
import { until } from '../../support/until.ts';
import { newSqlite } from './sqlite.ts';

const UNAVAILABLE = [503, 'DatabaseUnavailable'];

test('the committed version 1 database opens, whole and unchanged', async () => {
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
  await service.close();
  expect(
    fs.readFileSync(database.path).equals(fs.readFileSync('tests/fixtures/secrets-v1.db')),
  ).toBe(true);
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

// Only Linux can raise the limit of a running process.
(process.platform === 'linux' ? test : test.skip).each(['new', 'existing'])(
  'a full disk at the start is a 503 until there is room, with a %s database',
  async (kind) => {
    const database = newSqlite();
    if (kind === 'existing') fs.copyFileSync('tests/fixtures/secrets-v1.db', database.path);
    const env = { ...TEST_SETTINGS, ...storeSettings(database) };
    const service = await listening(
      launch('prlimit', ['--fsize=0:', process.execPath, MAIN], { env }),
    );
    const secrets = secretsOf(service);
    expect(service.stdout).toContain('disk is full');
    expect(outcome(await secrets.put('a', 1))).toEqual(UNAVAILABLE);
    expect((await fetch(`${service.url}/readyz`)).status).toBe(503);

    execFileSync('prlimit', [`--pid=${service.child.pid}`, '--fsize=unlimited']);
    expect((await secrets.put('a', 1)).status).toBe(201);
    expect(database.query('PRAGMA journal_mode')).toEqual([{ journal_mode: 'wal' }]);
  },
);

test.each([3_600_000, -3_600_000])(
  'a step of %i ms in the wall clock fails no query',
  async (ms) => {
    const { path, connect } = newSqlite();
    const database = await openSqlite(path);
    const other = connect();
    other.exec('BEGIN IMMEDIATE');
    const writing = database.execute('CREATE TABLE notes (text)');
    await database.select('SELECT 1');
    const clock = jest.spyOn(Date, 'now').mockReturnValue(Date.now() + ms);
    // By the time this is answered, the write has met the lock under the new clock.
    const reads = await Promise.allSettled([sleep(50).then(() => database.select('SELECT 1'))]);
    other.close();
    const writes = await Promise.allSettled([writing]);
    clock.mockRestore();
    await database.close();
    expect([...reads, ...writes].map(({ status }) => status)).toEqual(['fulfilled', 'fulfilled']);
  },
);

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

test("another process's lock delays the opening of a new file, and does not fail it", async () => {
  const database = newSqlite();
  const other = database.connect();
  other.exec('BEGIN IMMEDIATE');
  const [opened] = await Promise.all([
    openSqlite(database.path),
    sleep(1000).then(() => other.close()),
  ]);
  expect(await opened.select('PRAGMA journal_mode')).toEqual([{ journal_mode: 'wal' }]);
  await opened.close();
});

test.each([
  ['SQLITE_READONLY', 'PRAGMA query_only = ON'],
  ['SQLITE_FULL', 'PRAGMA max_page_count = 2'],
])('%s is named also for a statement that gives rows', async (code, restriction) => {
  const thread = new SqliteThread(newSqlite().path, findDriver());
  await thread.run('CREATE TABLE notes (text)');
  await thread.all(restriction);
  const writing = thread.all('INSERT INTO notes VALUES (zeroblob(100000)) RETURNING 1');
  await expect(writing).rejects.toMatchObject({ code });
  await thread.close();
});

test('no write is acknowledged while the file is gone', async () => {
  const database = newSqlite();
  const service = await startService(storeSettings(database));
  const secrets = secretsOf(service);
  fs.renameSync(database.path, `${database.path}.moved`);
  expect(outcome(await secrets.put('a', 1))).toEqual(UNAVAILABLE);
  await service.http.get('/readyz').expect(503);
  await service.http.get('/healthz').expect(200);
  fs.renameSync(`${database.path}.moved`, database.path);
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

describe('what a rekey or a delete retired leaves the files', () => {
  const ids = Array.from({ length: 60 }, (_, n) => `id-${(n * 37) % 60}`);

  /** Gives a function that counts the retired rows of which the files still hold a part. */
  async function retireRows(database, service) {
    const secrets = secretsOf(service);
    for (const [n, id] of ids.entries()) await secrets.put(id, 'x'.repeat(n ** 2 * 2));
    const rows = database.query('SELECT salt, ciphertext FROM sealwire_secrets');
    const parts = rows.flatMap(({ salt, ciphertext }) => [salt, ciphertext.subarray(-16)]);
    const remains = () => {
      const bytes = database.bytes();
      return parts.filter((part) => bytes.includes(part)).length;
    };
    expect(remains()).toBeGreaterThan(ids.length);
    for (const [n, id] of ids.entries())
      await (n % 2 ? secrets.remove(id) : secrets.rekey(id, newKey()));
    return remains;
  }

  test('while the service runs', async () => {
    const database = newSqlite();
    const remains = await retireRows(database, await startService(storeSettings(database)));
    await expect(until(() => remains() === 0)).resolves.toBe(true);
  });

  test.each([
    ['once a reader has finished', async () => {}],
    [
      'after SIGKILL and a new start',
      async (service, settings) => {
        service.child.kill('SIGKILL');
        await service.exited;
        await spawnService(settings);
      },
    ],
  ])('%s', async (_name, meanwhile) => {
    const database = newSqlite();
    const service = await spawnService(storeSettings(database));
    const reader = database.connect();
    reader.exec('BEGIN; SELECT * FROM sealwire_meta');
    const remains = await retireRows(database, service);
    await meanwhile(service, storeSettings(database));
    expect(remains()).toBeGreaterThan(0);
    reader.exec('COMMIT');
    await expect(until(() => remains() === 0)).resolves.toBe(true);
    reader.close();
  });
});

test('the event loop turns while SQLite works, and the queue is bounded', async () => {
  const { path, connect } = newSqlite();
  const database = await openSqlite(path);
  const order = [];
  // SQLite itself waits for a lock here, which only a turn of the event loop can release.
  await database.select('PRAGMA busy_timeout = 5000');
  const other = connect();
  other.exec('BEGIN IMMEDIATE');
  const slow = database.execute('CREATE TABLE notes (text)');
  const queued = Array.from({ length: 999 }, () => database.select('SELECT 1'));
  const refused = database.select('SELECT 1').catch(({ message }) => order.push(message));
  setImmediate(() => {
    order.push('turned');
    other.close();
  });
  await Promise.allSettled([slow.then(() => order.push('answered')), refused, ...queued]);
  await database.close();
  expect(order).toEqual(['Too many queries are waiting', 'turned', 'answered']);
});

test.each([
  ['esm', 'mjs'],
  ['cjs', 'cjs'],
])('bundled as %s, it stores in silence, and lets the process end', async (format, extension) => {
  const cwd = scratchDirectory();
  fs.symlinkSync(resolve('node_modules'), join(cwd, 'node_modules'));
  const contents = `
    import { openSqlite } from './src/components/secrets/storage/sqlite/index.ts';
    openSqlite('data/a.db').then((db) => db.select('SELECT $1 AS n', [7])).then(([{ n }]) => console.log(n));`;
  const outfile = join(cwd, `bundle.${extension}`);
  const options = {
    bundle: true,
    minify: true,
    keepNames: true,
    platform: 'node',
    format,
    outfile,
  };
  const { warnings } = await build({ stdin: { contents, resolveDir: '.' }, ...options });
  expect(warnings).toEqual([]);
  expect(await runNode([outfile], { cwd })).toEqual({ code: 0, stdout: '7\n', stderr: '' });
});
