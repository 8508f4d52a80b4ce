// Two replicas that share Redis behind nginx, each restarted in turn under load.
import { setTimeout as sleep } from 'node:timers/promises';
import { CALLS } from './servers/common.js';
import { load } from './support/load.js';
import { hasNginx, startNginx } from './support/nginx.js';
import { MAIN, startServer } from './support/processes.js';
import { hasRedis, startRedis } from './support/redis.js';
import { atLeast, below, targets } from './support/report.js';
import { MODES, sealer } from './support/requests.js';

const RESTARTS = 10;
const SETTINGS = {
  ...MODES.sealed.env,
  TRUST_PROXY: '1',
  SHUTDOWN_DELAY_MS: '200',
  // The load fills the machine. That must pass neither for overload nor for a frozen Redis.
  MAX_EVENT_LOOP_DELAY_MS: '10000',
  REDIS_TIMEOUT_MS: '10000',
};

export default async function run() {
  if (!hasNginx() || !hasRedis()) return false;
  const redis = await startRedis();
  const settings = { ...SETTINGS, REDIS_URL: redis.url };
  const replicas = [await startServer(MAIN, settings), await startServer(MAIN, settings)];
  const nginx = await startNginx(replicas);
  const seal = await sealer();
  let [sent, cleanExits, isRolling] = [0, 0, true];
  // Half are writes, which nginx does not send again once a replica may have seen them.
  const next = () => isRolling && seal(CALLS[sent++ % 2 ? 'small GET' : '1 KB POST']);
  const traffic = load(nginx.port, next, { seconds: 300 });

  for (let restart = 0; restart < RESTARTS; restart++) {
    await sleep(1000);
    const { port, stop } = replicas[restart % 2];
    if ((await stop()) === 0) cleanExits++;
    replicas[restart % 2] = await startServer(MAIN, { ...settings, PORT: port });
  }
  isRolling = false;
  const { outcomes, count } = await traffic;
  await Promise.all([nginx, ...replicas].map(({ stop }) => stop()));
  redis.stop();

  console.log(`Answers: ${JSON.stringify(outcomes)}\n`);
  return targets(
    below('failed requests', count - (outcomes[200] ?? 0), 1),
    atLeast('restarts with exit code 0', cleanExits, RESTARTS),
  );
}
