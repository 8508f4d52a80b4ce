import { z } from 'zod';
import { EPOCH_DEFAULTS } from '../crypto/KeyEpochs.ts';
import { parseApiKey } from '../lib/auth/api-keys.ts';
import { parseRedisUrl } from '../stores/redis/url.ts';
import { variablesOf, type SettingGroup } from './setting-groups.ts';
import {
  byteSize,
  choice,
  cookieName,
  flag,
  outerHeader,
  headerSecret,
  host,
  integer,
  line,
  list,
  milliseconds,
  origin,
  parsed,
  pathPrefix,
  privateKeys,
  secret,
  trustedProxies,
  url,
} from './values.ts';

const apiKey = parsed(
  'must be name:<hex SHA-256 of the key>[:scope+scope], as `sealwire keygen --type api-key` prints it',
  parseApiKey,
);

const jwksUrl = url('must be an https:// URL', ({ protocol }) => /^https?:$/.test(protocol));

const redisUrl = parsed(
  'must be redis[s]://[user:password@]host:port[/database number], with any % written as %25',
  (text) => parseRedisUrl(text) && text,
);

/** Defaults that depend on another setting are in `index.ts`. */
const settings = z.object({
  NODE_ENV: choice(['development', 'test', 'staging', 'production'], {
    prod: 'production',
  }).default('development'),
  PORT: integer(0, 65_535).default(8080),
  HOST: host.optional(),
  LOG_LEVEL: choice(['error', 'warn', 'info', 'debug'], { warning: 'warn' }).optional(),
  LOG_DIR: line.transform((text) => text.toLowerCase() !== 'off' && text).default('logs'),

  APPLY_ENCRYPTION: flag.default(false),
  SECRET_KEY: secret.optional(),
  SECRET_KEY_FALLBACKS: list(secret, /[,\n]/).default([]),
  ENCRYPTION_SALT: z.string().optional(),
  ENCRYPTION_KEY_TTL_MS: milliseconds().default(EPOCH_DEFAULTS.ttlMs),
  ENCRYPTION_KEY_MAX_USES: integer(1, 2 ** 32).default(EPOCH_DEFAULTS.maxUses),
  ENCRYPTION_PRIVATE_KEYS: privateKeys.default([]),
  ENCRYPTION_PATHS: list(pathPrefix).optional(),
  ENCRYPTION_OUTER_HEADERS: list(outerHeader).default([]),
  ENCRYPTION_PLAIN_COOKIES: list(cookieName).default([]),
  REQUIRE_ENCRYPTION: flag.optional(),
  ALLOW_MIXED_ENCRYPTION: flag.default(false),

  CORS_ORIGINS: list(origin).default([]),
  CORS_CREDENTIALS: flag.default(false),
  BODY_LIMIT: byteSize.default(1024 ** 2),
  RATE_LIMIT_WINDOW_MS: milliseconds().default(60_000),
  RATE_LIMIT_MAX: integer(1, Number.MAX_SAFE_INTEGER).default(120),
  TRUST_PROXY: trustedProxies.default(0),

  KEEP_ALIVE_TIMEOUT_MS: milliseconds().default(65_000),
  HEADERS_TIMEOUT_MS: milliseconds().optional(),
  REQUEST_TIMEOUT_MS: milliseconds().default(30_000),
  MAX_EVENT_LOOP_DELAY_MS: milliseconds(0).default(250),
  SHUTDOWN_DELAY_MS: milliseconds(0).default(0),
  SHUTDOWN_TIMEOUT_MS: milliseconds().default(10_000),
  REDIS_URL: redisUrl.optional(),
  REDIS_TIMEOUT_MS: milliseconds().default(150),
  METRICS_PORT: integer(0, 65_535).optional(),
  METRICS_HOST: host.default('127.0.0.1'),

  API_KEYS: list(apiKey).default([]),
  JWT_JWKS_URL: jwksUrl.optional(),
  JWT_JWKS_ALLOW_HTTP: flag.optional(),
  JWT_ISSUER: line.optional(),
  JWT_AUDIENCE: line.optional(),
  JWT_AUDIENCE_CLAIM: choice(['aud', 'client_id']).optional(),
  INTERNAL_TOKEN: headerSecret.optional(),
});

export type Settings = z.output<typeof settings>;
export type SettingName = keyof Settings;

const SECRET_NAMES: readonly SettingName[] = [
  'SECRET_KEY',
  'SECRET_KEY_FALLBACKS',
  'ENCRYPTION_SALT',
  'ENCRYPTION_PRIVATE_KEYS',
  'REDIS_URL',
  'API_KEYS',
  'INTERNAL_TOKEN',
];

/** The settings that the service reads whichever features it has. */
export const SERVICE_SETTINGS: SettingGroup = {
  settings: settings.shape,
  secretSettings: SECRET_NAMES,
};

export const ENCRYPTION_VARIABLES = variablesOf([SERVICE_SETTINGS]).filter((name) =>
  /ENCRYPTION|SECRET_KEY/.test(name),
);
