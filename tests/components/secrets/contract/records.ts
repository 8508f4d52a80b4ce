import { beforeAll, expect, test } from '@jest/globals';
import { createFetch } from '../../../../src/client/index.ts';
import { BETA } from '../../../support/credentials.ts';
import { newServiceKey } from '../../../support/sealed.ts';
import { startService } from '../../../support/service.ts';
import { startProxy } from '../../../support/wire.ts';
import { idsOf, newKey, outcome, secretsOf, storeSettings } from './api.ts';

const NOT_FOUND = [404, 'NotFound'];
const WRONG_KEY = [403, 'WrongKey'];
const MISMATCH = [409, 'VersionMismatch'];

export function recordTests(newDatabase) {
  let settings, service, mine;
  beforeAll(async () => {
    settings = storeSettings(await newDatabase());
    service = await startService(settings);
    mine = secretsOf(service);
  });

  test('are created, replaced, read and deleted', async () => {
    expect(await mine.put('a', 1)).toMatchObject({ status: 201, body: { id: 'a', version: 1 } });
    const { createdAt } = (await mine.get('a')).body;
    const before = new Date().toISOString();
    expect(await mine.put('a', 2)).toMatchObject({ status: 200, body: { id: 'a', version: 2 } });

    const { body, headers } = await mine.get('a');
    expect(body).toEqual({
      id: 'a',
      value: 2,
      version: 2,
      createdAt,
      updatedAt: expect.any(String),
    });
    expect([body.updatedAt, before, createdAt].sort()).toEqual([createdAt, before, body.updatedAt]);
    expect(headers.get('cache-control')).toContain('no-store');
    expect(headers.has('etag')).toBe(false);

    expect(await mine.remove('a')).toMatchObject({ status: 204, body: undefined });
    for (const answer of [mine.get('a'), mine.remove('a'), mine.rekey('a', newKey())])
      expect(outcome(await answer)).toEqual(NOT_FOUND);
  });

  test.each([
    'null',
    'false',
    '0',
    '""',
    '[1.5,[{}]]',
    '"é😀\\u0000\\ud800"',
    '{"__proto__":{"a":1}}',
  ])('hold %s', async (json) => {
    await mine.put('json', JSON.parse(json));
    expect(JSON.stringify((await mine.get('json')).body.value)).toBe(json);
  });

  test.each(['a/b?c#d', `'";--`, ' spaced ', '%41', 'star*', '語'.repeat(256)])(
    'may have an unusual id (%#)',
    async (id) => {
      await mine.put(id, id);
      expect((await mine.get(id)).body).toMatchObject({ id, value: id });
    },
  );

  test('bad input is a 400 that stores nothing', async () => {
    for (const answer of await Promise.all([
      ...['a\0b', 'a\nb', 'x'.repeat(257), '\u{10FFFF}'].map((id) => mine.put(id, 1)),
      ...[-1, 1.5, '1', null].map((version) => mine.put('bad', 1, version)),
      ...[null, 'k'.repeat(31), 'é'.repeat(32)].map((key) =>
        secretsOf(service, { key }).put('bad', 1),
      ),
      mine.put('bad', undefined),
      mine.call('PUT', '/v1/secrets/bad', { value: 1, expectedversion: 3 }),
      mine.rekey('bad', 'short'),
      mine.add('\ud800', 1),
      secretsOf(service, { key: 'short' }).add('bad', 1),
    ]))
      expect(outcome(answer)).toEqual([400, 'ValidationFailed']);
    expect(outcome(await mine.remove('bad', '?force=true'))).toEqual(NOT_FOUND);
  });

  test('expectedVersion must be the stored one, and 0 means "create only"', async () => {
    expect(outcome(await mine.put('versioned', 'no', 1))).toEqual(MISMATCH);
    expect((await mine.put('versioned', 'first', 0)).status).toBe(201);
    for (const version of [0, 2])
      expect(outcome(await mine.put('versioned', 'no', version))).toEqual(MISMATCH);
    expect((await mine.put('versioned', 'second', 1)).body.version).toBe(2);
  });

  test('of 50 writes with one expectedVersion, across replicas, exactly one wins', async () => {
    const replicas = [mine, secretsOf(await startService(settings), { key: mine.key })];
    for (const version of [0, 1]) {
      const answers = await Promise.all(
        Array.from({ length: 50 }, (_, racer) => replicas[racer % 2].put('race', racer, version)),
      );
      const winner = answers.findIndex(({ status }) => status < 300);
      expect(answers.toSpliced(winner, 1).map(outcome)).toEqual(Array(49).fill(MISMATCH));
      expect((await mine.get('race')).body).toMatchObject({ value: winner, version: version + 1 });
    }
  });

  test('50 writes without one each get a version of their own', async () => {
    const racers = Array.from({ length: 50 }, (_, racer) => racer + 1);
    const answers = await Promise.all(racers.map((racer) => mine.put('crowd', racer)));
    expect(new Set(answers.map(({ body }) => body.version))).toEqual(new Set(racers));
  });

  test('a wrong key reads like a missing record, and changes nothing', async () => {
    await mine.put('guarded', 'kept');
    const other = secretsOf(service);
    const [wrong, missing] = [await other.get('guarded'), await other.get('missing')];
    expect(wrong.body).toEqual({ ...missing.body, status: 404, requestId: expect.any(String) });
    expect(idsOf(await other.list())).toEqual([]);
    expect((await other.find('guarded')).body).toEqual([]);
    for (const answer of await Promise.all([
      other.put('guarded', 'lost'),
      other.put('guarded', 'lost', 7),
      other.add('guarded', 'lost'),
      other.rekey('guarded', newKey()),
      other.remove('guarded'),
      other.remove('guarded', '?force=false'),
    ]))
      expect(outcome(answer)).toEqual(WRONG_KEY);
    expect((await mine.get('guarded')).body).toMatchObject({ value: 'kept', version: 1 });
  });

  test("owners never see each other's, even with the same key", async () => {
    const beta = secretsOf(service, { key: mine.key, authorization: BETA });
    await mine.put('owned', 'alpha');
    expect(outcome(await beta.get('owned'))).toEqual(NOT_FOUND);
    expect(outcome(await beta.remove('owned', '?force=true'))).toEqual(NOT_FOUND);
    expect(idsOf(await beta.list())).toEqual([]);
    expect((await beta.put('owned', 'beta')).status).toBe(201);
    expect((await mine.get('owned')).body.value).toBe('alpha');
  });

  test('every route needs a caller', async () => {
    const nobody = secretsOf(service, { authorization: null });
    for (const name of ['put', 'get', 'rekey', 'remove', 'add', 'find'])
      expect((await nobody[name]('a')).status).toBe(401);
    expect((await nobody.list()).status).toBe(401);
  });

  test('rekey moves one to a new key, and only one of two rekeys does', async () => {
    await mine.put('moving', 'value');
    const heirs = [secretsOf(service), secretsOf(service)];
    const answers = await Promise.all(heirs.map(({ key }) => mine.rekey('moving', key)));
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 403]);
    const heir = heirs[answers.findIndex(({ status }) => status === 200)];
    expect((await heir.list()).body.items).toMatchObject([
      { id: 'moving', value: 'value', version: 2 },
    ]);
    expect(outcome(await mine.get('moving'))).toEqual(NOT_FOUND);
  });

  test('force=true deletes without the key, but not for the anonymous owner', async () => {
    await mine.put('lost', 1);
    const keyless = secretsOf(service, { key: null });
    expect((await keyless.remove('lost')).status).toBe(400);
    expect((await keyless.remove('lost', '?force=true')).status).toBe(204);
    expect(outcome(await mine.get('lost'))).toEqual(NOT_FOUND);

    const open = await startService({ ...settings, API_KEYS: '' });
    const anonymous = secretsOf(open, { authorization: null });
    expect((await anonymous.put('lost', 1)).status).toBe(201);
    expect(outcome(await anonymous.remove('lost', '?force=true'))).toEqual([
      403,
      'ForceNotAllowed',
    ]);
  });

  test('the tunnel hides key, credential and value from a proxy', async () => {
    const { entry, jwk: publicKey } = newServiceKey();
    const sealed = await startService({ ...settings, ENCRYPTION_PRIVATE_KEYS: entry });
    const proxy = await startProxy(sealed.url);
    const secrets = secretsOf(proxy, { via: createFetch({ baseUrl: proxy.url, publicKey }) });
    expect((await secrets.put('sealed/é', 'hidden value')).status).toBe(201);
    expect((await secrets.get('sealed/é')).body.value).toBe('hidden value');
    expect(idsOf(await secrets.list({ id: 'sealed*' }))).toEqual(['sealed/é']);
    expect((await secrets.remove('sealed/é')).status).toBe(204);
    expect(outcome(await secrets.get('sealed/é'))).toEqual(NOT_FOUND);

    const seen = [...proxy.requests, ...proxy.answers]
      .map(({ headers, body }) => JSON.stringify(headers) + body)
      .join();
    for (const text of [secrets.key, 'api-key', 'hidden value']) expect(seen).not.toContain(text);
  });
}
