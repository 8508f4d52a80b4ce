// How long a request can wait for a Redis that freezes or dies under load.
import { setTimeout as sleep } from 'node:timers/promises';
import { CALLS } from './servers/common.js';
import { cleanLoad } from './support/load.js';
import { MAIN, startServer } from './support/processes.js';
import { hasRedis, startRedis } from './support/redis.js';
import { below, targets } from './support/report.js';
import { MODES } from './support/requests.js';

const ROUNDS = 5;
const MAX_WAIT_MS = 250;
/** Long enough for an attempt to reconnect to be given up, too. */
const seconds = 4;
const next = MODES.plain.prepare(CALLS['small GET']);

async function longestWait(signal) {
  const redis = await startRedis();
  const server = await startServer(MAIN, { REDIS_URL: redis.url });
  await cleanLoad(server.port, next, { seconds: 1 });

  const [{ longest }] = await Promise.all([
    cleanLoad(server.port, next, { seconds }),
    sleep(500).then(() => redis.signal(signal)),
  ]);
  await server.stop();
  redis.stop();
  return longest;
}

export default async function run() {
  if (!hasRedis()) return false;
  const results = [];
  for (const [fault, signal] of Object.entries({ freezes: 'SIGSTOP', dies: 'SIGKILL' })) {
    const waits = [];
    while (waits.length < ROUNDS) waits.push(await longestWait(signal));
    results.push(below(`slowest request when Redis ${fault}, ms`, Math.max(...waits), MAX_WAIT_MS));
  }
  return targets(...results);
}
