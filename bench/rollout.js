// Two replicas that share Redis behind nginx, each restarted in turn under the real client's calls.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { createFetch } from '../dist/client/index.js';
import { CALLS } from './servers/common.js';
import { checkLedger, LEDGER } from './support/ledger.js';
import { startNginx } from './support/nginx.js';
import { startServer } from './support/processes.js';
import { startRedis } from './support/redis.js';
import { checkAnswer, MODES, publicKey } from './support/requests.js';
import { sized } from './support/rounds.js';

const RESTARTS = sized(10, 2);
const CALLERS = sized(16, 2);
const READ = CALLS['small GET'];

export default async function run() {
  const redis = await startRedis();
  const settings = {
    ...MODES.sealed.env,
    LEDGER,
    REDIS_URL: redis.url,
    TRUST_PROXY: '1',
    SHUTDOWN_DELAY_MS: '200',
    // The load fills the machine. That must not pass for a frozen Redis.
    REDIS_TIMEOUT_MS: '10000',
  };
  const replicas = [
    await startServer('ledger.js', settings),
    await startServer('ledger.js', settings),
  ];
  const nginx = await startNginx(replicas);
  const ids = [];
  let isRolling = true;

  async function keepCalling() {
    const api = createFetch({ baseUrl: nginx.url, publicKey });
    while (isRolling) {
      const id = String(ids.length);
      ids.push(id);
      checkAnswer(READ, await (await api(`/v1/light/${id}`, { method: 'POST' })).text());
      checkAnswer(READ, await (await api(READ.path)).text());
    }
  }
  async function roll() {
    for (let restart = 0; restart < RESTARTS; restart++) {
      await sleep(1000);
      const { port, stop } = replicas[restart % 2];
      assert.equal(await stop(), 0, "A replica's exit code");
      replicas[restart % 2] = await startServer('ledger.js', { ...settings, PORT: port });
    }
    isRolling = false;
  }
  await Promise.all([roll(), ...Array.from({ length: CALLERS }, keepCalling)]);
  await Promise.all([nginx, ...replicas].map(({ stop }) => stop()));
  redis.stop();

  checkLedger(ids);
  console.log(
    `${ids.length} writes each ran once through ${RESTARTS} restarts, beside as many reads.`,
  );
  return { calls: 2 * ids.length };
}
