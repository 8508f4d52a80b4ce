import { generateKeyPairSync } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { ConfigError, loadConfig } from '../../src/index.ts';
import { SECRET_NAMES } from '../support/settings.ts';
import { scratchDirectory } from '../support/cleanup.ts';
import { CLASSIC, FIXED_CLASSIC, SECRET } from '../support/classic.ts';
import { API_KEYS } from '../support/credentials.ts';

const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const DER = privateKey.export({ format: 'der', type: 'pkcs8' });
const ENTRY = DER.toString('base64url');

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
    [undefined, '127.0.0.1', 'debug', true],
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

  test.each([
    [{}, false],
    [{ NODE_ENV: '' }, false],
    [{ NODE_ENV: 'development' }, true],
    [{ NODE_ENV: 'test', HOST: 'localhost' }, true],
    [{ NODE_ENV: 'test', HOST: '::1' }, true],
    [{ NODE_ENV: 'development', HOST: '0.0.0.0' }, false],
    [{ NODE_ENV: 'development', HOST: '127.0.0.1.example.com' }, false],
    [{ NODE_ENV: 'staging', HOST: '127.0.0.1' }, false],
  ])('with %j, local is %s, and so are the secrets routes', (env, isLocal) => {
    expect(load(env)).toMatchObject({ isLocal, EXPOSE_SECRETS_ROUTES: isLocal });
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
  expect(load({ ...CLASSIC, [name]: text })[name]).toEqual(value);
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
  ['SECRET_KEY', '${THE_SECRET_OF_THE_SHOP}'],
  ['SECRET_KEY', '$THE_SECRET_OF_THE_SHOP'],
  ['SECRET_KEY', '%THE_SECRET_OF_THE_SHOP%'],
  ['SECRET_KEY', '$(openssl rand -hex 32)'],
  ['SECRET_KEY', '${{ secrets.SHOP_SECRET }}'],
  ['SECRET_KEY', `${SECRET} # for the shop`],
  ['SECRET_KEY', `SECRET_KEY=${SECRET}`],
  ['REDIS_URL', 'redis://:${REDIS_PASSWORD}@localhost'],
  ['INTERNAL_TOKEN', 'hunter2'],
  ['INTERNAL_TOKEN', `${SECRET}\n${SECRET}`],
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
  [{ ...CLASSIC, ENCRYPTION_PRIVATE_KEYS: ENTRY }, /ALLOW_MIXED_ENCRYPTION/],
  [{ ...CLASSIC, ENCRYPTION_SALT: 'x', ENCRYPTION_KEY_MAX_USES: '1' }, /ENCRYPTION_SALT fixes/],
  [{ ...FIXED_CLASSIC, ENCRYPTION_KEY_MAX_USES: '1000' }, /ENCRYPTION_KEY_MAX_USES would have no/],
  [{ ...FIXED_CLASSIC, ENCRYPTION_KEY_TTL_MS: '1000' }, /ENCRYPTION_KEY_TTL_MS would have no/],
  [{ ...CLASSIC, ENCRYPTION_SALT: SECRET }, /ENCRYPTION_SALT is also a secret key/],
  [
    { ...CLASSIC, SECRET_KEY_FALLBACKS: `old-${SECRET}`, ENCRYPTION_SALT: `old-${SECRET}` },
    /also a secret key/,
  ],
  [{ SECRET_KEY: SECRET }, /SECRET_KEY alone encrypts nothing/],
  [{ NODE_ENV: 'production', CORS_ORIGINS: '*' }, /CORS_ORIGINS may not be \*/],
  [{ HEADERS_TIMEOUT_MS: '40000' }, /HEADERS_TIMEOUT_MS may not be above/],
  [{ METRICS_PORT: '8080' }, /METRICS_PORT must differ/],
  [{ JWT_JWKS_URL: 'https://idp.example/k', JWT_ISSUER: 'i' }, /JWT_AUDIENCE is missing/],
  [{ API_KEYS: `${API_KEYS},${API_KEYS}` }, /same key twice/],
  [{ APPLY_ENCRIPTION: 'true' }, /did you mean APPLY_ENCRYPTION/],
])('settings that contradict each other are refused: %#', (env, message) => {
  expect(problems(env)).toEqual([expect.stringMatching(message)]);
});

test.each([
  { SECRET_KEY: SECRET, APPLY_ENCRYPTION: 'false' },
  { SECRET_KEY: SECRET, ENCRYPTION_PRIVATE_KEYS: ENTRY },
  { ...CLASSIC, SECRET_KEY: 'pa$$word-with-$igns-and-a-#' },
])('these are no slips: %#', (env) => {
  expect(load(env).SECRET_KEY).toBe(env.SECRET_KEY);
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
    ["the space of Windows's echo", `${SECRET} \r\n`],
    ['a BOM and CRLF', `\uFEFF${SECRET}\r\n`],
    ['UTF-16', Buffer.from(`\uFEFF${SECRET}\r\n`, 'utf16le')],
  ])('reads a secret saved with %s', (_, content) => {
    expect(load({ APPLY_ENCRYPTION: 'true', SECRET_KEY_FILE: file(content) }).SECRET_KEY).toBe(
      SECRET,
    );
  });

  test.each(['\n', '\r\n'])('refuses a secret in two lines that end in %j', (end) => {
    expect(
      problems({ APPLY_ENCRYPTION: 'true', SECRET_KEY_FILE: file(`${SECRET}${end}tail${end}`) }),
    ).toEqual([expect.stringContaining('SECRET_KEY_FILE has several lines')]);
  });

  test.each([
    ['DER', DER],
    ["keygen's output", `ENCRYPTION_PRIVATE_KEYS=${ENTRY}\r\nPUBLIC_JWK={"kty":"EC"}\r\n`],
    ['a JSON list', JSON.stringify([privateKey.export({ format: 'jwk' })], null, 2)],
  ])('reads a private key from %s', (_, content) => {
    const keys = load({ ENCRYPTION_PRIVATE_KEYS_FILE: file(content) }).ENCRYPTION_PRIVATE_KEYS;
    expect(keys.map((key) => key.equals(privateKey))).toEqual([true]);
  });

  test("says where a key's trailing comma is", () => {
    expect(problems({ ENCRYPTION_PRIVATE_KEYS_FILE: file('{\n  "kty": "EC",\n}') })).toEqual([
      'ENCRYPTION_PRIVATE_KEYS is not valid JSON: remove the comma at line 2, column 14',
    ]);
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
