import type { Log } from '../abstractions/Log.ts';
import type { ReplayStore } from '../abstractions/ReplayStore.ts';
import type { TicketKeyStore } from '../abstractions/TicketKeyStore.ts';
import { MemoryRateLimitStore } from './rate-limit/MemoryRateLimitStore.ts';
import { redisTicketKeyStore } from './redis-ticket-keys.ts';
import { MemoryReplayStore } from './replay/MemoryReplayStore.ts';
import { RedisReplayStore } from './replay/RedisReplayStore.ts';

export interface Stores {
  rateLimitStore: (name: string | undefined, windowMs: number) => MemoryRateLimitStore;
  openReplayStore: () => ReplayStore | Promise<ReplayStore>;
  ticketKeyStore?: TicketKeyStore;
  close: () => void;
}

export interface StoreOptions {
  redisUrl?: string | undefined;
  /** How long a Redis command may take. */
  timeoutMs?: number;
  /** Keeps this service's rate limits apart from those of others on the same Redis. */
  service?: string;
  log: Log;
}

/** Rate limits, replay records and ticket keys: this process's own, or shared by all replicas. */
export async function openStores({ redisUrl, timeoutMs, log }: StoreOptions): Promise<Stores> {
  if (!redisUrl)
    return {
      rateLimitStore: (_name, windowMs) => new MemoryRateLimitStore(windowMs),
      openReplayStore: () => new MemoryReplayStore(),
      close: () => undefined,
    };
  // Redis is loaded only if it is used.
  const { Redis } = await import('./redis/Redis.ts');
  const { RedisRateLimitStore } = await import('./rate-limit/RedisRateLimitStore.ts');
  const redis = new Redis(redisUrl, log, timeoutMs);
  await redis.tried;
  return {
    rateLimitStore: (name, windowMs) => new RedisRateLimitStore(windowMs, redis, name),
    openReplayStore: () => RedisReplayStore.open(redis, log),
    ticketKeyStore: redisTicketKeyStore(redis),
    close: () => redis.close(),
  };
}
