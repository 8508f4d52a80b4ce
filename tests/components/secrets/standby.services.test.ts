import { expect, test } from '@jest/globals';
import { spawnService } from '../../support/process.ts';
import { startService } from '../../support/service.ts';
import { underLoad, until } from '../../support/until.ts';
import { outcome, secretsOf, storeSettings, writer } from './contract/api.ts';
import { startPostgres } from './postgres.ts';

const UNAVAILABLE = [503, 'DatabaseUnavailable'];

test('with the synchronous standby down, connections stay few and reads go on', async () => {
  const postgres = await startPostgres();
  const database = await postgres.newDatabase();
  const service = await spawnService(storeSettings(database));
  const secrets = secretsOf(service);
  await secrets.put('a', 'kept');
  async function waitForStandby(name) {
    await postgres.admin(`ALTER SYSTEM SET synchronous_standby_names = '${name}'`);
    await postgres.admin('SELECT pg_reload_conf()');
    await until(async () => {
      const [shown] = await postgres.admin('SHOW synchronous_standby_names');
      return shown.synchronous_standby_names === name;
    });
  }
  const backends = () =>
    postgres.admin(`SELECT wait_event FROM pg_stat_activity
      WHERE datname = '${database.name}' AND backend_type = 'client backend'`);

  await waitForStandby('down');
  const load = underLoad(20, writer(secrets).write);
  await until(async () => (await backends()).some((row) => row.wait_event === 'SyncRep'));
  // Long enough for every first commit to be given up, and for others to try to take its place.
  await load.more(45);
  expect((await backends()).length).toBeLessThanOrEqual(10);
  expect((await secrets.get('a')).body.value).toBe('kept');
  expect(outcome(load.results.at(-1))).toEqual(UNAVAILABLE);

  const another = await spawnService(storeSettings(database));
  expect((await secretsOf(another, { key: secrets.key }).get('a')).status).toBe(200);

  await waitForStandby('');
  await load.stop();
  expect((await secrets.put('b', 1)).status).toBe(201);
});

test('a new replica reads from a standby, and writes follow its promotion', async () => {
  const primary = await startPostgres();
  const database = await primary.newDatabase();
  const first = secretsOf(await startService(storeSettings(database)));
  await first.put('a', 'kept');
  // A standby refuses any query at this level.
  await primary.admin(
    `ALTER DATABASE ${database.name} SET default_transaction_isolation = serializable`,
  );
  const standby = await startPostgres({ standbyOf: primary });
  const serve = (hosts, query = '') =>
    startService(storeSettings({ url: `postgres://owner@${hosts}/${database.name}${query}` }));

  const reader = await serve(`127.0.0.1:${standby.port}`);
  const onStandby = secretsOf(reader, { key: first.key });
  await reader.http.get('/readyz').expect(200);
  expect((await onStandby.get('a')).body.value).toBe('kept');
  expect(outcome(await onStandby.put('b', 1))).toEqual(UNAVAILABLE);

  const both = `127.0.0.1:${standby.port},127.0.0.1:${primary.port}`;
  const follower = secretsOf(await serve(both, '?target_session_attrs=read-write'));
  expect((await follower.put('b', 1)).status).toBe(201);
  await primary.stop();
  await standby.admin('SELECT pg_promote()');
  expect((await follower.put('c', 1)).status).toBe(201);
  expect((await onStandby.put('d', 1)).status).toBe(201);
});
