import { beforeAll, expect, test } from '@jest/globals';
import { startService } from '../../../support/service.ts';
import { idsOf, listAll, outcome, secretsOf, storeSettings } from './api.ts';

// In the order of their UTF-8, which is neither a dictionary's nor JavaScript's.
const IDS = [
  'A-1',
  'B',
  'a',
  'a"b',
  'a%b',
  "a'b",
  'a*b',
  'a-1',
  'a-2',
  'a.b',
  'a\\b',
  'a_b',
  'axb',
  'é',
  '～',
  '😀',
];

export function listTests(newDatabase) {
  let database, service, mine;
  beforeAll(async () => {
    database = await newDatabase();
    service = await startService(storeSettings(database));
    mine = secretsOf(service);
    for (const id of IDS.toReversed()) await mine.put(id, { id });
    await secretsOf(service).put('a-0', 'under another key');
  });

  test.each([
    ['*', IDS],
    ['a', ['a']],
    ['a-', []],
    ['a-*', ['a-1', 'a-2']],
    ['A*', ['A-1']],
    ['b', []],
    ['*b', []],
    ['a**', ['a*b']],
    ['😀*', ['😀']],
    ...[...`"%'*.\\_`].map((sign) => [`a${sign}b`, [`a${sign}b`]]),
    ...[...`"%'.\\_`].map((sign) => [`a${sign}*`, [`a${sign}b`]]),
  ])('%s matches alike in both APIs', async (id, ids) => {
    expect(idsOf(await mine.list({ id }))).toEqual(ids);
    expect((await mine.find(id)).body).toEqual(ids.map((id) => ({ id, value: { id } })));
  });

  test('an item is what a read gives, and blank parameters mean the defaults', async () => {
    const { body } = await mine.list({ id: '', limit: '', cursor: '' });
    expect(body.items).toHaveLength(IDS.length);
    expect(body.items[0]).toEqual((await mine.get(IDS[0])).body);
    expect(body.nextCursor).toBeNull();
  });

  test.each([1, 5, IDS.length])('pages of %i give every record once', async (limit) => {
    expect(idsOf(await mine.list({ limit }))).toEqual(IDS.slice(0, limit));
    expect((await listAll(mine, { limit })).map(({ id }) => id)).toEqual(IDS);
  });

  test('a cursor outlives its record, and never leads outside the pattern', async () => {
    const secrets = secretsOf(service);
    for (const id of ['p1', 'p2', 'p3', 'q1']) await secrets.put(id, 1);
    const { nextCursor: cursor } = (await secrets.list({ limit: 1 })).body;
    expect(idsOf(await secrets.list({ id: 'q*', cursor }))).toEqual(['q1']);
    await secrets.remove('p2');
    expect(idsOf(await secrets.list({ id: 'p*', cursor }))).toEqual(['p3']);
  });

  test.each([
    'limit=0',
    'limit=1001',
    'limit=x',
    'cursor=!',
    'cursor=AA',
    'cursor=_w',
    'id=%00',
    'id=a&id=b',
  ])('?%s is a 400', async (query) => {
    expect(outcome(await mine.list(query))).toEqual([400, 'ValidationFailed']);
  });

  test('the older API stores and replaces in the same store', async () => {
    const secrets = secretsOf(service);
    for (const value of ['first', 'second']) {
      const { status, body } = await secrets.add('older', value);
      const [row] = await database.query(
        `SELECT ciphertext FROM sealwire_secrets WHERE id = 'older'`,
      );
      expect([status, body]).toEqual([
        200,
        { id: 'older', value: row.ciphertext.toString('base64') },
      ]);
    }
    expect((await secrets.get('older')).body).toMatchObject({ value: 'second', version: 2 });
  });

  test('the older API refuses more than 1000 matches', async () => {
    const secrets = secretsOf(service);
    await secrets.put('many', 1);
    // Copies count as matches though they do not open, and cost no thousand requests.
    await database.query(`
      WITH RECURSIVE copies(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < 1000)
      INSERT INTO sealwire_secrets
      SELECT owner, 'many-' || n, version, created_at, updated_at, fingerprint, salt, ciphertext
      FROM sealwire_secrets, copies WHERE id = 'many'`);
    expect(outcome(await secrets.find('many*'))).toEqual([400, 'TooManyMatches']);
    expect((await secrets.find('many-*')).status).toBe(200);
  });

  test('large values end a page early, and are too many for the older API', async () => {
    const secrets = secretsOf(service);
    for (let n = 0; n < 10; n++) await secrets.put(`large-${n}`, 'x'.repeat(1_000_000));
    const first = await secrets.list();
    expect(idsOf(first)).toHaveLength(9);
    expect(idsOf(await secrets.list({ cursor: first.body.nextCursor }))).toEqual(['large-9']);
    expect(outcome(await secrets.find('large-*'))).toEqual([400, 'TooManyMatches']);
  });
}
