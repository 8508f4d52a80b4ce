// How long a request can wait for a Redis that freezes or dies under load.
import { spawn, spawnSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { CALLS } from './servers/common.js';
import { cleanLoad } from './support/load.js';
import { folder, freePort, MAIN, startServer, untilListening } from './support/processes.js';
import { below, targets } from './support/report.js';
import { MODES } from './support/requests.js';

const ROUNDS = 5;
const MAX_WAIT_MS = 250;
/** Long enough for an attempt to reconnect to be given up, too. */
const seconds = 4;
const next = MODES.plain.prepare(CALLS['small GET']);

async function longestWait(signal) {
  const port = await freePort();
  const flags = ['--bind', '127.0.0.1', '--port', port, '--save', ''];
  const redis = spawn('redis-server', flags, { cwd: folder, stdio: 'ignore' });
  const kill = () => redis.kill('SIGKILL');
  process.on('exit', kill);
  await untilListening(port, redis);
  const server = await startServer(MAIN, { REDIS_URL: `redis://127.0.0.1:${port}` });
  await cleanLoad(server.port, next, { seconds: 1 });

  const [{ longest }] = await Promise.all([
    cleanLoad(server.port, next, { seconds }),
    sleep(500).then(() => redis.kill(signal)),
  ]);
  await server.stop();
  kill();
  process.off('exit', kill);
  return longest;
}

export default async function run() {
  if (spawnSync('redis-server', ['-v']).error) {
    console.log('This benchmark needs redis-server on the PATH.');
    return false;
  }
  const results = [];
  for (const [fault, signal] of Object.entries({ freezes: 'SIGSTOP', dies: 'SIGKILL' })) {
    const waits = [];
    while (waits.length < ROUNDS) waits.push(await longestWait(signal));
    results.push(below(`slowest request when Redis ${fault}, ms`, Math.max(...waits), MAX_WAIT_MS));
  }
  return targets(...results);
}
