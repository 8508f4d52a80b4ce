import { beforeAll, expect, test } from '@jest/globals';
import pg from 'pg';
import { startService } from '../../support/service.ts';
import { outcome, secretsOf, storeSettings, writer } from './contract/api.ts';
import { startPgBouncer, startPostgres } from './postgres.ts';

let postgres;
beforeAll(async () => (postgres = await startPostgres()));

async function pooled(settings) {
  const database = await postgres.newDatabase();
  const through = await startPgBouncer(postgres, [database.name], settings);
  return { ...database, url: through(database.url) };
}

async function connect(url) {
  const client = new pg.Client(url).on('error', () => {});
  await client.connect();
  return client;
}

test.each(['scram-sha-256', 'md5', 'plain'])('a refused %s login stops the start', async (type) => {
  const { url } = await pooled({ auth_type: type });
  const start = (spoiled) => startService(storeSettings({ url: spoiled }));
  await expect(start(url.replace('password', 'typo'))).rejects.toThrow('the password');
  await expect(start(url.replace('owner', 'typo'))).rejects.toThrow('the user');
  await expect(start(`${url}_typo`)).rejects.toThrow('create the database');
  await expect(start(`${url}?options=-c%20search_path%3Da`)).rejects.toThrow('options');
});

test('so does a pooler that allows no transactions', async () => {
  const database = await pooled({ pool_mode: 'statement' });
  // Every start must say so, although the pooler's hanging up races with what we send.
  for (let start = 0; start < 25; start++)
    await expect(startService(storeSettings(database))).rejects.toThrow('pool_mode');
});

test.each(['session', 'transaction'])('in %s mode, it serves reads and writes', async (mode) => {
  const service = await startService(storeSettings(await pooled({ pool_mode: mode })));
  const { write, acknowledged, lost } = writer(secretsOf(service));
  await Promise.all(Array.from({ length: 100 }, write));
  expect([acknowledged.length, await lost(service)]).toEqual([100, []]);
});

test('no setting is left behind for the next client', async () => {
  const database = await pooled({ default_pool_size: 1 });
  const secrets = secretsOf(await startService(storeSettings(database)));
  expect((await secrets.put('a', 1)).status).toBe(201);
  expect((await secrets.get('a')).status).toBe(200);
  const other = await connect(database.url);
  const { rows } = await other.query(`SELECT name FROM pg_settings
    WHERE source = 'session' AND name NOT IN ('application_name', 'client_encoding')`);
  await other.end();
  expect(rows).toEqual([]);
});

test('a write that got a 503 does not commit later, whatever other clients have set', async () => {
  const database = await pooled({ default_pool_size: 1 });
  const secrets = secretsOf(await startService(storeSettings(database)));
  const other = await connect(database.url);
  await other.query('SET statement_timeout = 0');
  const locker = await connect(database.url.replace(/:\d+\//, `:${postgres.port}/`));
  await locker.query('BEGIN; LOCK sealwire_secrets IN SHARE MODE');
  expect(outcome(await secrets.put('late', 1))).toEqual([503, 'DatabaseUnavailable']);
  await Promise.all([locker.end(), other.end()]);

  expect((await secrets.put('next', 1)).status).toBe(201);
  expect(await database.query('SELECT id FROM sealwire_secrets')).toEqual([{ id: 'next' }]);
});
