import { once } from 'node:events';
import { createServer } from 'node:net';
import { beforeAll, expect, test } from '@jest/globals';
import pg from 'pg';
import { startPostgres } from './postgres.ts';
import { onCleanup } from '../../support/cleanup.ts';
import { spawnService } from '../../support/process.ts';
import { outcome, secretsOf, storeSettings, writer } from './contract/api.ts';
import { secretsContract } from './contract/contract.ts';
import { startService } from '../../support/service.ts';
import { underLoad, until } from '../../support/until.ts';

const UNAVAILABLE = [503, 'DatabaseUnavailable'];

let postgres;
beforeAll(async () => (postgres = await startPostgres({ logins: ['host all modest all trust'] })));

const probes = ({ url }) =>
  Promise.all(['healthz', 'readyz'].map(async (path) => (await fetch(`${url}/${path}`)).status));

secretsContract(() => postgres.newDatabase());

test.each([
  ['restart', 'SIGINT'],
  ['crash', 'SIGQUIT'],
])('a %s under load costs only 503s', async (_name, signal) => {
  const service = await spawnService(storeSettings(await postgres.newDatabase()));
  const { write, acknowledged, lost } = writer(secretsOf(service));
  const load = underLoad(16, write);
  await load.more(100);

  await postgres.stop(signal);
  await load.more(100);
  expect(await probes(service)).toEqual([200, 503]);
  const before = acknowledged.length;
  await postgres.start();
  await until(() => acknowledged.length > before + 100);
  expect(await probes(service)).toEqual([200, 200]);

  const seen = new Set((await load.stop()).map((answer) => outcome(answer).join(' ').trim()));
  expect(seen).toEqual(new Set(['201', '503 DatabaseUnavailable']));
  expect(await lost(service)).toEqual([]);
  expect(service.stdout).not.toContain('the-database-password');
  service.child.kill();
  expect(await service.exited).toBe(0);
});

test('unavailable at the start, it is migrated once it answers', async () => {
  const settings = storeSettings(await postgres.newDatabase());
  await postgres.stop('SIGINT');
  const service = await startService(settings);
  const secrets = secretsOf(service);
  expect(await probes(service)).toEqual([200, 503]);
  expect(outcome(await secrets.put('a', 1))).toEqual(UNAVAILABLE);
  await postgres.start();
  expect(await probes(service)).toEqual([200, 200]);
  expect((await secrets.put('a', 1)).status).toBe(201);
});

test('a query that hangs is a 503, and PostgreSQL gives it up too', async () => {
  const database = await postgres.newDatabase();
  const secrets = secretsOf(await startService(storeSettings(database)));
  const other = new pg.Client(database.url);
  await other.connect();
  try {
    await other.query('BEGIN; LOCK sealwire_secrets IN SHARE MODE');
    expect(outcome(await secrets.put('a', 1))).toEqual(UNAVAILABLE);
    // Each one left waiting would hold a connection, until the server had none for anybody.
    expect(await database.query('SELECT pid FROM pg_locks WHERE NOT granted')).toEqual([]);
  } finally {
    await other.end();
  }
  expect((await secrets.put('a', 1)).status).toBe(201);
});

test('a write that fails as it commits, as on a full disk, is not acknowledged', async () => {
  const database = await postgres.newDatabase();
  const secrets = secretsOf(await startService(storeSettings(database)));
  await secrets.put('a', 'kept');
  await database.query(`
    CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
    CREATE CONSTRAINT TRIGGER no_room AFTER INSERT OR UPDATE ON sealwire_secrets
      INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION no_room()`);
  for (const id of ['a', 'b']) expect(outcome(await secrets.put(id, 1))).toEqual(UNAVAILABLE);
  expect((await secrets.list()).body.items).toMatchObject([{ id: 'a', value: 'kept' }]);
  await database.query('DROP FUNCTION no_room CASCADE');
  expect((await secrets.put('b', 1)).status).toBe(201);
});

test.each([
  ['an unknown database', (url) => `${url}_typo`, '3D000'],
  ['an unknown user', (url) => url.replace('owner', 'typo'), '28000'],
  ['a port that is no number', (url) => url.replace(/:(\d+)\//, ':$1x/'), 'ERR_INVALID_URL'],
  ['a certificate file that is missing', (url) => `${url}?sslrootcert=missing.pem`, 'ENOENT'],
])('%s stops the start, since waiting would not help', async (_name, spoil, code) => {
  const url = spoil((await postgres.newDatabase()).url);
  await expect(startService(storeSettings({ url }))).rejects.toThrow(
    `DATABASE_URL cannot be opened (${code})`,
  );
});

test('so does an encoding that cannot hold every id', async () => {
  const database = await postgres.newDatabase('ENCODING LATIN1 TEMPLATE template0');
  await expect(startService(storeSettings(database))).rejects.toThrow('UTF8');
});

test('a server that drops every connection is not stormed', async () => {
  let attempts = 0;
  const server = createServer((socket) => (attempts++, socket.destroy())).listen(0, '127.0.0.1');
  onCleanup(() => server.close());
  await once(server, 'listening');
  const began = performance.now();
  const url = `postgres://owner@127.0.0.1:${server.address().port}/none`;
  const secrets = secretsOf(await startService(storeSettings({ url })));
  const load = underLoad(16, () => secrets.get('a'));
  await load.more(64);
  expect(new Set((await load.stop()).map(({ status }) => status))).toEqual(new Set([503]));
  expect(attempts).toBeLessThanOrEqual(2 + (performance.now() - began) / 250);
});

test.each(['serializable', 'repeatable read'])('racing writes all succeed at %s', async (level) => {
  const database = await postgres.newDatabase();
  await postgres.admin(
    `ALTER DATABASE ${database.name} SET default_transaction_isolation = '${level}'`,
  );
  const secrets = secretsOf(await startService(storeSettings(database)));
  for (const id of 'abcde') {
    const answers = await Promise.all(Array.from({ length: 8 }, (_, n) => secrets.put(id, n)));
    expect(answers.map(({ body }) => body.version).sort()).toEqual([1, 2, 3, 4, 5, 6, 7, 8]);
  }
});

test('a write waits for the disk, even where the server would not', async () => {
  const database = await postgres.newDatabase();
  await postgres.admin(`ALTER DATABASE ${database.name} SET synchronous_commit = off`);
  const secrets = secretsOf(await startService(storeSettings(database)));
  await database.query(`ALTER TABLE sealwire_secrets
    ADD COLUMN committed text DEFAULT current_setting('synchronous_commit')`);
  await secrets.put('a', 1);
  expect(await database.query('SELECT committed FROM sealwire_secrets')).toEqual([
    { committed: 'local' },
  ]);
});

test('a user with two connections, who may not create tables, serves a burst', async () => {
  const database = await postgres.newDatabase();
  await postgres.admin('CREATE USER modest CONNECTION LIMIT 2');
  const settings = storeSettings({ url: database.url.replace('owner', 'modest') });
  await expect(startService(settings)).rejects.toThrow('(42501): the user must be allowed');

  await (await startService(storeSettings(database))).close();
  await database.query(
    'GRANT SELECT, INSERT, UPDATE, DELETE ON sealwire_secrets, sealwire_meta TO modest',
  );
  const { write, acknowledged } = writer(secretsOf(await startService(settings)));
  await Promise.all(Array.from({ length: 40 }, write));
  expect(acknowledged).toHaveLength(40);
});
