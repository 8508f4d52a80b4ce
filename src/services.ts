// What an App is built on, made from its settings.
import type { Writable } from 'node:stream';
import type { ReplayStore, TicketKeyStore } from './abstractions/stores.ts';
import type { ServiceConfig } from './config/index.ts';
import { Authenticator } from './lib/auth/Authenticator.ts';
import { tokenVerifier } from './lib/auth/tokens.ts';
import { Logger } from './lib/logger/Logger.ts';
import { Metrics } from './lib/Metrics.ts';
import { ClassicMode } from './middleware/encryption/ClassicMode.ts';
import { Encryption } from './middleware/encryption/Encryption.ts';
import { RateLimits } from './middleware/limits.ts';
import { openStores } from './stores/index.ts';

export interface Services {
  config: ServiceConfig;
  logger: Logger;
  metrics: Metrics | undefined;
  limits: RateLimits;
  authenticator: Authenticator;
  /** Only if a private key is set. */
  tunnelStores: { replayStore: ReplayStore; ticketKeyStore?: TicketKeyStore } | undefined;
  encryption: Encryption;
  close: () => void;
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
  service: string,
): Promise<Services> {
  const { LOG_LEVEL: level, LOG_DIR: directory, ENCRYPTION_PRIVATE_KEYS: privateKeys } = config;
  const logger = new Logger({ level, directory, secrets: config.secrets, output });

  const metrics =
    config.METRICS_PORT === undefined ? undefined : new Metrics(() => logger.droppedLines);
  const classic = classicMode(config, metrics);
  const { rateLimitStore, openReplayStore, ticketKeyStore, close } = await openStores({
    redisUrl: config.REDIS_URL,
    timeoutMs: config.REDIS_TIMEOUT_MS,
    service,
    log: logger,
  });
  await classic?.ready;

  const tunnelStores =
    privateKeys.length > 0 ? { replayStore: await openReplayStore(), ticketKeyStore } : undefined;
  const encryption = new Encryption({
    classic,
    required: config.REQUIRE_ENCRYPTION,
    plainErrors: true,
    passesOnTooLarge: true,
    onRefusal: ({ name }) => metrics?.encryptionRefusals.inc({ reason: name }),
  });
  return {
    config,
    logger,
    metrics,
    limits: new RateLimits(
      { max: config.RATE_LIMIT_MAX, windowMs: config.RATE_LIMIT_WINDOW_MS },
      rateLimitStore,
      () => metrics?.rateLimited.inc(),
    ),
    authenticator: authenticator(config, logger),
    tunnelStores,
    encryption,
    close,
  };
}
