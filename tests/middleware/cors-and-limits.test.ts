import { describe, expect, test } from '@jest/globals';
import { startService } from '../support/service.ts';
import { until } from '../support/until.ts';

const ORIGIN = 'https://app.example';

describe('CORS', () => {
  const service = startService({ CORS_ORIGINS: `${ORIGIN}/` });
  const preflight = async (origin) =>
    (await service).http
      .options('/v1/system/echo')
      .set({
        origin,
        'access-control-request-method': 'POST',
        'access-control-request-headers': 'authorization',
      })
      .expect(204);

  test('lets a listed origin read our headers, and cache its preflight', async () => {
    expect((await preflight(ORIGIN)).headers).toMatchObject({
      'access-control-allow-origin': ORIGIN,
      'access-control-allow-headers': 'authorization',
      'access-control-max-age': '7200',
    });
    const { headers } = await (await service).http.get('/').set('origin', ORIGIN);
    expect(headers['access-control-expose-headers'].split(',')).toEqual(
      expect.arrayContaining(['ratelimit', 'retry-after', 'x-request-id', 'x-encrypted']),
    );
  });

  test('gives another origin Vary, and just no allow header', async () => {
    const plain = await (
      await service
    ).http
      .get('/')
      .set('origin', 'https://other.example')
      .expect(200);
    for (const { headers } of [plain, await preflight('https://other.example')]) {
      expect(headers.vary).toContain('Origin');
      expect(headers['access-control-allow-origin']).toBeUndefined();
    }
  });

  test('* allows everyone', async () => {
    const { http } = await startService({ CORS_ORIGINS: '*' });
    const { headers } = await http.get('/').set('origin', ORIGIN);
    expect(headers['access-control-allow-origin']).toBe('*');
  });
});

describe('the rate limit', () => {
  async function statuses(env, forwarded) {
    const { http } = await startService({ RATE_LIMIT_MAX: '1', ...env });
    const seen = [];
    for (const address of forwarded)
      seen.push((await http.get('/').set('x-forwarded-for', address)).status);
    return seen;
  }

  test('refuses in our format, with draft-7 headers, and spares the probes', async () => {
    const { http, metrics } = await startService({
      RATE_LIMIT_MAX: '2',
      CORS_ORIGINS: ORIGIN,
      METRICS_PORT: '0',
    });
    await http.get('/').expect('RateLimit', /^limit=2, remaining=1, reset=\d+$/);
    await http.get('/nope').expect(404);
    const { body, headers } = await http.get('/').set('origin', ORIGIN).expect(429);
    expect(body).toMatchObject({ name: 'TooManyRequests', requestId: headers['x-request-id'] });
    expect(headers).toMatchObject({
      'access-control-allow-origin': ORIGIN,
      'retry-after': expect.any(String),
    });
    expect(headers['x-ratelimit-limit']).toBeUndefined();
    await http.get('/healthz').expect(200);
    await http.get('/readyz').expect(200);
    expect(await metrics()).toContain('sealwire_rate_limit_refusals_total 1');
  });

  test('starts afresh with each window', async () => {
    const { http } = await startService({ RATE_LIMIT_MAX: '1', RATE_LIMIT_WINDOW_MS: '300' });
    await until(async () => (await http.get('/')).status === 429);
    expect(await until(async () => (await http.get('/')).ok)).toBe(true);
  });

  test.each([
    ['ignores X-Forwarded-For by default', '', ['203.0.113.1', '203.0.113.2'], [200, 429]],
    ['tells clients apart behind a proxy', '1', ['203.0.113.1', '203.0.113.2'], [200, 200]],
    ['trusts a listed proxy', '127.0.0.0/8', ['203.0.113.1', '203.0.113.2'], [200, 200]],
    [
      'lets no client pick its address',
      'true',
      ['10.0.0.1, 203.0.113.1', '10.0.0.2, 203.0.113.1'],
      [200, 429],
    ],
    [
      'drops a port',
      '1',
      ['203.0.113.9:4711', '203.0.113.9:4712', '203.0.113.8:1'],
      [200, 429, 200],
    ],
    [
      'takes an IPv6 /56 as one',
      '1',
      ['[2001:db8::1]:1', '2001:db8:0:ff::2', '2001:db9::1'],
      [200, 429, 200],
    ],
    ['counts junk as the proxy itself', '1', ['junk', 'other junk'], [200, 429]],
  ])('%s', async (_, TRUST_PROXY, forwarded, expected) => {
    expect(await statuses({ TRUST_PROXY }, forwarded)).toEqual(expected);
  });
});
