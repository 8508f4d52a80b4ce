// What an App is built on, made from its settings. Redis is loaded only if it is used.
import type { Writable } from 'node:stream';
import type { ReplayStore } from './abstractions/ReplayStore.ts';
import type { TicketKeyStore } from './abstractions/TicketKeyStore.ts';
import type { ServiceConfig } from './config/index.ts';
import { Authenticator } from './lib/auth/Authenticator.ts';
import { tokenVerifier } from './lib/auth/tokens.ts';
import { Logger } from './lib/logger/Logger.ts';
import { Metrics } from './lib/Metrics.ts';
import { redisTicketKeyStore } from './exchange/forward-secrecy/redis-ticket-keys.ts';
import { MemoryReplayStore } from './exchange/replay/MemoryReplayStore.ts';
import { RedisReplayStore } from './exchange/replay/RedisReplayStore.ts';
import { MemoryRateLimitStore } from './lib/rate-limit/MemoryRateLimitStore.ts';
import { limiters, type Limiters } from './middleware/rate-limit.ts';
import { ClassicMode } from './middleware/encryption/ClassicMode.ts';
import { Encryption } from './middleware/encryption/Encryption.ts';
import { SealedMode } from './middleware/encryption/SealedMode.ts';

export interface Services {
  config: ServiceConfig;
  logger: Logger;
  metrics: Metrics | undefined;
  limiter: Limiters;
  authenticator: Authenticator;
  sealed: SealedMode | undefined;
  encryption: Encryption;
  close: () => void;
}

interface Stores {
  rateLimitStore: (name: string | undefined, windowMs: number) => MemoryRateLimitStore;
  openReplayStore: () => ReplayStore | Promise<ReplayStore>;
  ticketKeyStore?: TicketKeyStore;
  close: () => void;
}

/** Rate limits, replay records and ticket keys: this process's own, or shared by all replicas. */
async function openStores(
  { REDIS_URL, REDIS_TIMEOUT_MS }: ServiceConfig,
  logger: Logger,
): Promise<Stores> {
  if (!REDIS_URL)
    return {
      rateLimitStore: (_name, windowMs) => new MemoryRateLimitStore(windowMs),
      openReplayStore: () => new MemoryReplayStore(),
      close: () => undefined,
    };
  const { Redis } = await import('./lib/Redis.ts');
  const { RedisRateLimitStore } = await import('./lib/rate-limit/RedisRateLimitStore.ts');
  const redis = new Redis(REDIS_URL, logger, REDIS_TIMEOUT_MS);
  await redis.tried;
  return {
    rateLimitStore: (name, windowMs) => new RedisRateLimitStore(windowMs, redis, name),
    openReplayStore: () => RedisReplayStore.open(redis, logger),
    ticketKeyStore: redisTicketKeyStore(redis),
    close: () => redis.close(),
  };
}

function classicMode(config: ServiceConfig, metrics: Metrics | undefined): ClassicMode | undefined {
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

function authenticator(config: ServiceConfig, logger: Logger): Authenticator {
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

export async function openServices(
  config: ServiceConfig,
  output: Writable,
  strict: boolean,
): Promise<Services> {
  const { LOG_LEVEL: level, LOG_DIR: directory, ENCRYPTION_PRIVATE_KEYS: privateKeys } = config;
  const logger = new Logger({ level, directory, secrets: config.secrets, output });
  for (const warning of config.warnings) logger.warn(warning);

  const metrics =
    config.METRICS_PORT === undefined ? undefined : new Metrics(() => logger.droppedLines);
  const classic = classicMode(config, metrics);
  const { rateLimitStore, openReplayStore, ticketKeyStore, close } = await openStores(
    config,
    logger,
  );
  await classic?.ready;

  const sealed =
    privateKeys.length > 0
      ? new SealedMode({
          privateKeys,
          sealedHeaders: config.ENCRYPTION_SEALED_HEADERS,
          replayStore: await openReplayStore(),
          ticketKeyStore,
          strict,
          warn: (message) => logger.warn(message),
        })
      : undefined;
  const encryption = new Encryption({
    classic,
    sealed,
    required: config.REQUIRE_ENCRYPTION,
    plainErrors: true,
    passesOnTooLarge: true,
    onRefusal: ({ name }) => metrics?.encryptionRefusals.inc({ reason: name }),
  });
  return {
    config,
    logger,
    metrics,
    limiter: limiters(rateLimitStore, () => metrics?.rateLimited.inc()),
    authenticator: authenticator(config, logger),
    sealed,
    encryption,
    close() {
      sealed?.close();
      close();
    },
  };
}
