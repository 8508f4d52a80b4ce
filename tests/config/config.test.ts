import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { ConfigError, loadConfig } from '../../src/index.ts';
import { SECRET_NAMES } from '../support/settings.ts';
import { scratchDirectory } from '../support/cleanup.ts';
import { CLASSIC, SECRET } from '../support/classic.ts';
import { API_KEYS } from '../support/credentials.ts';
import { newServiceKey } from '../support/sealed.ts';

const load = (env) => loadConfig({ env, envFile: false });

function problems(env) {
  try {
    load(env);
    return [];
  } catch (error) {
    expect(error).toBeInstanceOf(ConfigError);
    return error.problems;
  }
}

describe('defaults', () => {
  test.each([
    ['development', '127.0.0.1', 'debug', true],
    ['test', '127.0.0.1', 'debug', true],
    ['staging', undefined, 'debug', true],
    ['production', undefined, 'info', false],
  ])('in %s', (NODE_ENV, HOST, LOG_LEVEL, EXPOSE_SYSTEM_ROUTES) => {
    expect(load({ NODE_ENV })).toMatchObject({
      HOST,
      LOG_LEVEL,
      EXPOSE_SYSTEM_ROUTES,
    });
  });

  test('an empty value means unset', () => {
    expect(load({ PORT: '', SECRET_KEY: ' ', BODY_LIMIT: '' })).toMatchObject({
      PORT: 8080,
      BODY_LIMIT: 1024 ** 2,
      APPLY_ENCRYPTION: false,
      ENCRYPTION_KEY_TTL_MS: 3_600_000,
      ENCRYPTION_KEY_MAX_USES: 2 ** 28,
      RATE_LIMIT_MAX: 120,
      HEADERS_TIMEOUT_MS: 15_000,
    });
  });
});

test.each([
  ['APPLY_ENCRYPTION', '1', true],
  ['APPLY_ENCRYPTION', 'True', true],
  ['APPLY_ENCRYPTION', ' YES ', true],
  ['APPLY_ENCRYPTION', 'Off', false],
  ['NODE_ENV', 'Production', 'production'],
  ['NODE_ENV', 'prod', 'production'],
  ['LOG_LEVEL', 'INFO', 'info'],
  ['LOG_DIR', 'OFF', false],
  ['BODY_LIMIT', '1m', 1024 ** 2],
  ['BODY_LIMIT', '1 MiB', 1024 ** 2],
  ['BODY_LIMIT', '1.5KB', 1536],
  ['BODY_LIMIT', '4096', 4096],
  ['TRUST_PROXY', '1', 1],
  ['TRUST_PROXY', 'true', 1],
  ['TRUST_PROXY', 'false', 0],
  ['TRUST_PROXY', '10.0.0.0/8, ::1', ['10.0.0.0/8', '::1']],
  ['CORS_ORIGINS', '*', ['*']],
  [
    'CORS_ORIGINS',
    'https://App.example/, http://b.example:80',
    ['https://app.example', 'http://b.example'],
  ],
])('%s=%s is understood', (name, text, value) => {
  expect(load({ SECRET_KEY: SECRET, [name]: text })[name]).toEqual(value);
});

test.each([
  ['APPLY_ENCRYPTION', 'ture'],
  ['NODE_ENV', 'live'],
  ['LOG_LEVEL', 'loud'],
  ['PORT', '80a'],
  ['PORT', '65536'],
  ['HOST', 'localhost:80'],
  ['BODY_LIMIT', '1e6'],
  ['BODY_LIMIT', '0'],
  ['BODY_LIMIT', '1gb'],
  ['RATE_LIMIT_MAX', '0'],
  ['REQUEST_TIMEOUT_MS', '30s'],
  ['SHUTDOWN_TIMEOUT_MS', '9999999999'],
  ['TRUST_PROXY', '10.0.0.0/40'],
  ['TRUST_PROXY', '0.0.0.0/0'],
  ['TRUST_PROXY', '64:ff9b::1.2.3.4'],
  ['TRUST_PROXY', 'fe80::1%en-0'],
  ['CORS_ORIGINS', 'app.example'],
  ['CORS_ORIGINS', 'https://app.example/path'],
  ['SECRET_KEY', 'too-short'],
  ['SECRET_KEY', `"${SECRET}"`],
  ['SECRET_KEY', `${SECRET} `],
  ['SECRET_KEY_FALLBACKS', `${SECRET},short`],
  ['ENCRYPTION_PRIVATE_KEYS', 'bm90LWEta2V5'],
  ['API_KEYS', 'the-key-itself-and-no-hash'],
  ['JWT_JWKS_URL', 'ftp://idp.example/keys'],
  ['REDIS_URL', 'localhost:6379'],
  ['REDIS_URL', 'redis://:pa%ss@localhost'],
])('%s=%s is refused by name', (name, text) => {
  const [problem] = problems({ [name]: text });
  expect(problem).toMatch(new RegExp(`^${name}\\b`));
  if (SECRET_NAMES.includes(name)) expect(problem).not.toContain(text.slice(1, -1));
});

test.each([
  [{ APPLY_ENCRYPTION: 'true' }, /SECRET_KEY is needed/],
  [{ REQUIRE_ENCRYPTION: 'true' }, /REQUIRE_ENCRYPTION needs/],
  [{ ...CLASSIC, ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry }, /ALLOW_MIXED_ENCRYPTION/],
  [{ ...CLASSIC, ENCRYPTION_SALT: 'x', ENCRYPTION_KEY_MAX_USES: '1' }, /ENCRYPTION_SALT fixes/],
  [{ NODE_ENV: 'production', CORS_ORIGINS: '*' }, /CORS_ORIGINS may not be \*/],
  [{ HEADERS_TIMEOUT_MS: '40000' }, /HEADERS_TIMEOUT_MS may not be above/],
  [{ METRICS_PORT: '8080' }, /METRICS_PORT must differ/],
  [{ JWT_JWKS_URL: 'https://idp.example/k', JWT_ISSUER: 'i' }, /JWT_AUDIENCE is missing/],
  [{ API_KEYS: `${API_KEYS},${API_KEYS}` }, /same key twice/],
  [{ APPLY_ENCRIPTION: 'true' }, /did you mean APPLY_ENCRYPTION/],
])('settings that contradict each other are refused: %#', (env, message) => {
  expect(problems(env)).toEqual([expect.stringMatching(message)]);
});

test('every problem is listed at once', () => {
  const env = { PORT: 'x', LOG_LEVEL: 'y', APPLY_ENCRYPTION: 'on', BODY_LIMIT: 'z' };
  const names = problems(env).map((problem) => problem.split(' ')[0]);
  expect(names.sort()).toEqual(['BODY_LIMIT', 'LOG_LEVEL', 'PORT', 'SECRET_KEY']);
});

describe('NAME_FILE', () => {
  const file = (content) => {
    const path = join(scratchDirectory(), 'secret');
    writeFileSync(path, content);
    return path;
  };

  test.each([
    ['a newline', `${SECRET}\n`],
    ['a BOM and CRLF', `\uFEFF${SECRET}\r\n`],
    ['UTF-16', Buffer.from(`\uFEFF${SECRET}\r\n`, 'utf16le')],
  ])('reads a secret saved with %s', (_, content) => {
    expect(load({ SECRET_KEY_FILE: file(content) }).SECRET_KEY).toBe(SECRET);
  });

  test('refuses a missing file, an empty one, and both forms together', () => {
    expect(problems({ API_KEYS_FILE: '/no/such/file' })).toEqual([
      expect.stringMatching(/API_KEYS_FILE.*ENOENT/),
    ]);
    expect(problems({ ENCRYPTION_PRIVATE_KEYS_FILE: file('\n') })).toEqual([
      expect.stringContaining('empty file'),
    ]);
    expect(problems({ ...CLASSIC, SECRET_KEY_FILE: file(SECRET) })).toEqual([
      expect.stringContaining('both set'),
    ]);
  });
});
