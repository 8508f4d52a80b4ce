// What an App is built on, made from its settings. Redis, metrics and the database drivers are
// loaded only if they are used.
import type { Writable } from 'node:stream';
import type { ReplayStore } from './abstractions/ReplayStore.ts';
import type { Config } from './config/index.ts';
import { Authenticator } from './lib/auth/Authenticator.ts';
import { tokenVerifier } from './lib/auth/tokens.ts';
import { Logger } from './lib/logger/Logger.ts';
import type { Metrics } from './lib/Metrics.ts';
import { LocalHits } from './lib/rate-limit/LocalHits.ts';
import { MemoryReplayStore, redisReplayStore } from './exchange/replay.ts';
import { openSecretStore } from './components/secrets/storage/open.ts';
import type { SecretStore } from './components/secrets/storage/SecretStore.ts';
import { ClassicMode } from './middleware/encryption/ClassicMode.ts';
import { Encryption } from './middleware/encryption/Encryption.ts';
import { SealedMode } from './middleware/encryption/SealedMode.ts';

export interface Services {
  logger: Logger;
  metrics: Metrics | undefined;
  hits: LocalHits;
  /** A store for one more limiter. Replicas share the counts of those that have the same name. */
  hitStore: (name: string, windowMs: number) => LocalHits;
  secretStore: SecretStore | undefined;
  authenticator: Authenticator;
  sealed: SealedMode | undefined;
  encryption: Encryption;
  close: () => Promise<void>;
}

interface Counts {
  hits: LocalHits;
  hitStore: Services['hitStore'];
  replayStore: ReplayStore;
  close?: () => void;
}

/** Rate limits and replay records: this process's own, or shared by all replicas. */
async function openCounts(
  { REDIS_URL, REDIS_TIMEOUT_MS, RATE_LIMIT_WINDOW_MS }: Config,
  logger: Logger,
): Promise<Counts> {
  if (!REDIS_URL)
    return {
      hits: new LocalHits(RATE_LIMIT_WINDOW_MS),
      hitStore: (_name, windowMs) => new LocalHits(windowMs),
      replayStore: new MemoryReplayStore(),
    };
  const { Redis } = await import('./lib/Redis.ts');
  const { SharedHits } = await import('./lib/rate-limit/SharedHits.ts');
  const redis = new Redis(REDIS_URL, logger, REDIS_TIMEOUT_MS);
  await redis.tried;
  return {
    hits: new SharedHits(RATE_LIMIT_WINDOW_MS, redis),
    hitStore: (name, windowMs) => new SharedHits(windowMs, redis, name),
    replayStore: redisReplayStore(redis),
    close: () => redis.close(),
  };
}

async function openMetrics(config: Config, logger: Logger): Promise<Metrics | undefined> {
  if (config.METRICS_PORT === undefined) return undefined;
  const { Metrics } = await import('./lib/Metrics.ts');
  return new Metrics(() => logger.droppedLines);
}

function classicMode(config: Config, metrics: Metrics | undefined): ClassicMode | undefined {
  if (!config.APPLY_ENCRYPTION) return undefined;
  // Only a config that was not made by `loadConfig` can get here without it.
  if (!config.SECRET_KEY) throw new TypeError('APPLY_ENCRYPTION needs SECRET_KEY');
  return new ClassicMode({
    secret: config.SECRET_KEY,
    fallbackSecrets: config.SECRET_KEY_FALLBACKS,
    salt: config.ENCRYPTION_SALT,
    ttlMs: config.ENCRYPTION_KEY_TTL_MS,
    maxUses: config.ENCRYPTION_KEY_MAX_USES,
    onDerivation: (purpose) => metrics?.keyDerivations.inc({ purpose }),
  });
}

function authenticator(config: Config, logger: Logger): Authenticator {
  const { JWT_JWKS_URL: jwksUrl, JWT_ISSUER: issuer, JWT_AUDIENCE: audience } = config;
  return new Authenticator({
    apiKeys: config.API_KEYS,
    verifyToken:
      jwksUrl && issuer && audience
        ? tokenVerifier(
            { jwksUrl, issuer, audience, audienceClaim: config.JWT_AUDIENCE_CLAIM },
            logger,
          )
        : undefined,
    internalToken: config.INTERNAL_TOKEN,
    openByDefault: config.isLocal,
  });
}

export async function openServices(config: Config, output: Writable): Promise<Services> {
  const { LOG_LEVEL: level, LOG_DIR: directory, ENCRYPTION_PRIVATE_KEYS: privateKeys } = config;
  const logger = new Logger({ level, directory, secrets: config.secrets, output });
  for (const warning of config.warnings) logger.warn(warning);

  const metrics = await openMetrics(config, logger);
  const classic = classicMode(config, metrics);
  const secretStore = config.EXPOSE_SECRETS_ROUTES
    ? await openSecretStore(config.DATABASE_URL, config.secretsRoutesRequired, logger)
    : undefined;
  const counts = await openCounts(config, logger).catch(async (error: unknown) => {
    await secretStore?.close();
    throw error;
  });
  await classic?.ready;

  const { hits, hitStore, replayStore } = counts;
  const sealed = privateKeys.length > 0 ? new SealedMode({ privateKeys, replayStore }) : undefined;
  const encryption = new Encryption({
    classic,
    sealed,
    required: config.REQUIRE_ENCRYPTION,
    plainErrors: true,
    onRefusal: ({ name }) => metrics?.encryptionRefusals.inc({ reason: name }),
  });
  return {
    logger,
    metrics,
    hits,
    hitStore,
    secretStore,
    authenticator: authenticator(config, logger),
    sealed,
    encryption,
    async close() {
      counts.close?.();
      await secretStore?.close();
    },
  };
}
