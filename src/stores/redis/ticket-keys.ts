import { createHash } from 'node:crypto';
import type { TicketKeyStore } from '../../abstractions/stores.ts';
import type { Redis } from './Redis.ts';

/** No ticket key lives longer. */
const TICKET_KEY_LIFE_MS = 7_200_000;

/** A set of names. Each value has a Redis key of its own, so that Redis deletes it on time. */
const INDEX = 'sealwire:ticket-keys';
const redisKey = (name: string): string => `sealwire:ticket-key:${name}`;

/** Changes nothing, and fails unless the Redis user may run what this store needs. */
export const TICKET_KEY_TRIAL = [
  ['SADD', 'sealwire:trial:set', 'member'],
  ['SMEMBERS', 'sealwire:trial:set'],
  ['PEXPIRE', 'sealwire:trial:set', '60000'],
  ['SREM', 'sealwire:trial:set', 'member'],
];

export function redisTicketKeyStore(redis: Redis): TicketKeyStore {
  return {
    async add(value, ttlMs) {
      const name = createHash('sha256').update(value).digest('base64url');
      await redis.pipeline([
        ['SET', redisKey(name), value, 'PX', String(Math.ceil(ttlMs))],
        ['SADD', INDEX, name],
        ['PEXPIRE', INDEX, String(TICKET_KEY_LIFE_MS)],
      ]);
    },
    async list() {
      const names = (await redis.send(['SMEMBERS', INDEX])) as string[];
      const values = await redis.pipeline(names.map((name) => ['GET', redisKey(name)]));
      const expired = names.filter((_name, index) => values[index] === null);
      if (expired.length > 0) await redis.send(['SREM', INDEX, ...expired]);
      return values.filter((value) => typeof value === 'string');
    },
  };
}
