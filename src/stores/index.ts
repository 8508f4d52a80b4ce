import cluster from 'node:cluster';
import type { Log } from '../abstractions/Log.ts';
import type { ReplayStore, TicketKeyStore } from '../abstractions/stores.ts';
import { StartupError } from '../lib/StartupError.ts';
import { MemoryRateLimitStore, RedisRateLimitStore } from './rate-limits.ts';
import { Redis } from './redis/Redis.ts';
import { redisTicketKeyStore } from './redis/ticket-keys.ts';
import { MemoryReplayStore } from './replay/MemoryReplayStore.ts';
import { RedisReplayStore } from './replay/RedisReplayStore.ts';

export interface Stores {
  /** Limiters of one `name` share their counts. The one for the whole service has none. */
  rateLimitStore: (name: string | undefined, windowMs: number) => MemoryRateLimitStore;
  /** Fails with a `StartupError`, and closes the stores, if a write could run twice in them. */
  openReplayStore: () => ReplayStore | Promise<ReplayStore>;
  ticketKeyStore?: TicketKeyStore;
  close: () => void;
}

interface StoreOptions {
  redisUrl?: string | undefined;
  /** How long a Redis command may take. */
  timeoutMs?: number;
  /** Keeps this service's rate limits apart from those of others on the same Redis. */
  service?: string;
  log: Log;
}

function openMemoryReplayStore(): ReplayStore {
  if (cluster.isWorker)
    throw new StartupError(
      'The workers of a cluster share no memory, so a replayed write would run in each: set REDIS_URL (or the option redisUrl), or run one process without node:cluster',
    );
  return new MemoryReplayStore();
}

/** Rate limits, replay records and ticket keys: this process's own, or shared by all replicas. */
export async function openStores(options: StoreOptions): Promise<Stores> {
  const { redisUrl, timeoutMs, service = '', log } = options;
  if (!redisUrl)
    return {
      rateLimitStore: (_name, windowMs) => new MemoryRateLimitStore(windowMs),
      openReplayStore: openMemoryReplayStore,
      close: () => undefined,
    };
  const redis = await Redis.open(redisUrl, log, timeoutMs);
  return {
    rateLimitStore: (name, windowMs) => new RedisRateLimitStore(windowMs, redis, service, name),
    openReplayStore: () => RedisReplayStore.open(redis, log),
    ticketKeyStore: redisTicketKeyStore(redis),
    close: () => redis.close(),
  };
}
