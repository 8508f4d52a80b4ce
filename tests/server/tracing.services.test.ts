import { test } from '@jest/globals';
import { createFetch } from '../../src/client/index.ts';
import { PATIENT, startRedis } from '../support/redis.ts';
import { newServiceKey } from '../support/sealed.ts';
import { expectOwnTraces, spawnTraced } from '../support/traces.ts';

test('requests that share a connection to Redis keep their own traces', async () => {
  const service = await spawnTraced({
    ...PATIENT,
    REDIS_URL: (await startRedis()).url,
    ENCRYPTION_PRIVATE_KEYS: newServiceKey().entry,
  });
  await expectOwnTraces(service, createFetch({ baseUrl: service.url }));
});
