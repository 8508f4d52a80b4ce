import { beforeAll, describe, expect, test } from '@jest/globals';
import { BETA } from '../../../support/credentials.ts';
import { spawnService } from '../../../support/process.ts';
import { startService } from '../../../support/service.ts';
import { underLoad, until } from '../../../support/until.ts';
import { idsOf, newKey, secretsOf, storeSettings, writer } from './api.ts';

export function storageTests(newDatabase) {
  describe('a row does not open', () => {
    let database, service;
    beforeAll(async () => {
      database = await newDatabase();
      service = await startService(storeSettings(database));
      await secretsOf(service).put('donor', 'another value');
    });
    const donor = (column) =>
      `${column} = (SELECT ${column} FROM sealwire_secrets WHERE id = 'donor')`;

    test.each([
      `id = 'moved'`,
      `owner = 'key:beta'`,
      'version = 2',
      'created_at = 0',
      'updated_at = 0',
      donor('fingerprint'),
      donor('salt'),
      donor('ciphertext'),
      'ciphertext = substr(ciphertext, 1, length(ciphertext) - 1)',
      // SQLite stores these as text, whatever the column's type.
      `ciphertext = ''`,
      `salt = ''`,
      `fingerprint = '${'x'.repeat(32)}'`,
    ])('after SET %s', async (change) => {
      await database.query(`DELETE FROM sealwire_secrets WHERE id <> 'donor'`);
      const alpha = secretsOf(service);
      expect((await alpha.put('row', 'value')).status).toBe(201);
      await database.query(`UPDATE sealwire_secrets SET ${change} WHERE id = 'row'`);
      for (const secrets of [alpha, secretsOf(service, { key: alpha.key, authorization: BETA })]) {
        for (const id of ['row', 'moved']) expect((await secrets.get(id)).status).toBe(404);
        expect(idsOf(await secrets.list())).toEqual([]);
      }
    });

    test('and is logged, and can be deleted by force', async () => {
      const secrets = secretsOf(service, { authorization: BETA });
      await secrets.put('edited', 'value');
      await database.query(`UPDATE sealwire_secrets SET version = 9 WHERE id = 'edited'`);
      const { headers } = await secrets.get('edited');
      const line = await service.logged(
        ({ level, requestId }) => level === 'error' && requestId === headers.get('x-request-id'),
      );
      expect(line).toMatchObject({
        owner: 'key:beta',
        message: expect.stringContaining('changed'),
      });
      expect((await secrets.remove('edited', '?force=true')).status).toBe(204);
    });
  });

  test('neither files nor logs hold a value or a key', async () => {
    const database = await newDatabase();
    const service = await startService(storeSettings(database));
    const [secrets, value, nextKey] = [secretsOf(service), newKey(), newKey()];
    await secrets.put('a-visible-id', value);
    await secrets.add('older', value);
    await secrets.find('*');
    await secrets.rekey('older', nextKey);
    await secrets.put('older', value);
    await secrets.put('invalid', value, value);
    await service.logged(({ status }) => status === 400);

    for (const bytes of [await database.bytes(), Buffer.from(service.output())]) {
      expect(bytes.includes('a-visible-id')).toBe(true);
      const texts = [value, secrets.key, nextKey, 'alpha-api-key'];
      expect(texts.filter((text) => bytes.includes(text))).toEqual([]);
    }
  });

  test('one key has unrelated fingerprints for other owners and databases', async () => {
    const [key, fingerprints] = [newKey(), new Set()];
    for (const database of [await newDatabase(), await newDatabase()]) {
      const service = await startService(storeSettings(database));
      await secretsOf(service, { key }).put('a', 1);
      await secretsOf(service, { key, authorization: BETA }).put('a', 1);
      for (const { fingerprint } of await database.query('SELECT * FROM sealwire_secrets'))
        fingerprints.add(fingerprint.toString('hex'));
    }
    expect(fingerprints.size).toBe(4);
  });

  test('two replicas start at once, and SIGKILL loses none of their acknowledged writes', async () => {
    const database = await newDatabase();
    const settings = storeSettings(database);
    const replicas = await Promise.all([spawnService(settings), spawnService(settings)]);
    for (const { stdout } of replicas) expect(stdout).not.toContain('The database is unavailable');
    expect(await database.query('SELECT version FROM sealwire_meta')).toEqual([{ version: 1 }]);

    const writers = replicas.map((replica) => writer(secretsOf(replica)));
    const load = underLoad(16, (worker) => writers[worker % 2].write());
    await until(() => writers.every(({ acknowledged }) => acknowledged.length >= 50));
    for (const { child } of replicas) child.kill('SIGKILL');
    const answers = (await load.stop()).filter((result) => 'status' in result);
    expect(new Set(answers.map(({ status }) => status))).toEqual(new Set([201]));

    await Promise.all(replicas.map(({ exited }) => exited));
    const restarted = await startService(settings);
    for (const { lost } of writers) expect(await lost(restarted)).toEqual([]);
  });

  test('migrations that overlap take turns', async () => {
    const settings = storeSettings(await newDatabase());
    const replicas = await Promise.all(Array.from({ length: 4 }, () => startService(settings)));
    const key = newKey();
    for (const [n, replica] of replicas.entries()) {
      await secretsOf(replica, { key }).put(`${n}`, n);
      await replica.logged(({ status }) => status === 201);
      expect(replica.output()).not.toContain('The database is unavailable');
    }
    // They agree on the database's salt, or their fingerprints would differ.
    expect(idsOf(await secretsOf(replicas[0], { key }).list())).toEqual(['0', '1', '2', '3']);
  });

  test('a database from a newer release stops the start', async () => {
    const database = await newDatabase();
    await (await startService(storeSettings(database))).close();
    await database.query('UPDATE sealwire_meta SET version = 99');
    await expect(startService(storeSettings(database))).rejects.toThrow(
      /newer release \(schema 99/,
    );
  });
}
