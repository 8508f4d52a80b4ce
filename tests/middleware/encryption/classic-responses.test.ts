import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from '@jest/globals';
import { route, z } from '../../../src/index.ts';
import { CLASSIC, FIXED_CLASSIC, FIXED_SALT, openEnvelope, saltOf } from '../../support/classic.ts';
import { startService } from '../../support/service.ts';

const TIME = '/v1/system/time';
const ownRoute = (path, more) => route({ method: 'get', path, summary: path, ...more });
const service = await startService(FIXED_CLASSIC, [
  ownRoute('/v1/large', { response: z.string(), handler: () => 'a'.repeat(5000) }),
  ownRoute('/v1/nothing', { handler: () => undefined }),
  ownRoute('/v1/direct', { handler: ({ res }) => res.status(200).json({ around: 'send' }) }),
  ownRoute('/v1/csv', {
    contentType: 'text/csv',
    handler: ({ res }) => res.type('csv').send('confidential,row'),
  }),
]);

describe('with APPLY_ENCRYPTION', () => {
  test('node:crypto and the documented layout decrypt a live answer', async () => {
    const { text, headers } = await service.http.get(TIME).expect(200);
    expect(Object.keys(openEnvelope(text))).toEqual(['utc', 'date']);
    expect(headers).toMatchObject({
      'content-type': 'text/plain; charset=utf-8',
      'x-encrypted': 'true',
      'cache-control': 'no-store',
    });
  });

  test('an answer has no ETag, is not compressed, and never repeats an IV', async () => {
    const get = () => service.http.get('/v1/large').set('accept-encoding', 'gzip, br');
    const answers = await Promise.all(Array.from({ length: 300 }, get));
    expect(answers[0].headers).not.toHaveProperty('etag');
    expect(answers[0].headers).not.toHaveProperty('content-encoding');
    expect(openEnvelope(answers[0].text)).toBe('a'.repeat(5000));
    expect(new Set(answers.map(({ text }) => text)).size).toBe(300);
  });

  test.each([
    ['/', 200],
    ['/healthz', 200],
    ['/readyz', 200],
    ['/web', 401],
    ['/v1/system/error', 400],
    ['/v1/missing', 404],
    ['/v1/nothing', 204],
  ])('%s stays plain', async (path, status) => {
    const { headers, text, type } = await service.http.get(path).expect(status);
    expect(headers).not.toHaveProperty('x-encrypted');
    expect(text === '' || type === 'application/json').toBe(true);
  });

  test('a handler that goes around send is encrypted too', async () => {
    expect(openEnvelope((await service.http.get('/v1/direct')).text)).toEqual({ around: 'send' });
  });

  test('what is not JSON is refused, not sent plain', async () => {
    const { text } = await service.http.get('/v1/csv').expect(500);
    expect(openEnvelope(text).name).toBe('UnsupportedPayload');
  });

  test("ENCRYPTION_SALT fixes the salt at the start of the text's SHA-256", async () => {
    expect(saltOf((await service.http.get(TIME)).text)).toBe(FIXED_SALT.toString('hex'));
  });
});

describe('key epochs', () => {
  const salts = async ({ http }, count) => {
    const seen = [];
    while (seen.length < count) seen.push(saltOf((await http.get(TIME).expect(200)).text));
    return seen;
  };

  test('a salt lasts for ENCRYPTION_KEY_MAX_USES messages', async () => {
    const seen = await salts(await startService({ ...CLASSIC, ENCRYPTION_KEY_MAX_USES: '3' }), 6);
    expect(seen.map((salt) => seen.indexOf(salt))).toEqual([0, 0, 0, 3, 3, 3]);
  });

  test('a salt ends with ENCRYPTION_KEY_TTL_MS, and the next one opens too', async () => {
    const brief = await startService({ ...CLASSIC, ENCRYPTION_KEY_TTL_MS: '50' });
    const [first] = await salts(brief, 1);
    await sleep(60);
    const { text } = await brief.http.get(TIME);
    expect(saltOf(text)).not.toBe(first);
    expect(openEnvelope(text)).toHaveProperty('utc');
  });

  test('with one use each message has its own salt, and a full queue answers 503', async () => {
    const { url } = await startService({ ...CLASSIC, ENCRYPTION_KEY_MAX_USES: '1' });
    const answers = await Promise.all(Array.from({ length: 40 }, () => fetch(url + TIME)));
    const served = await Promise.all(answers.filter(({ ok }) => ok).map((each) => each.text()));
    expect(new Set(served.map(saltOf)).size).toBe(served.length);
    expect(served.length).toBeGreaterThan(1);

    const refused = answers.find(({ ok }) => !ok);
    expect([refused.status, refused.headers.get('retry-after')]).toEqual([503, '1']);
    expect((await refused.json()).name).toBe('EncryptionBusy');
  });
});
