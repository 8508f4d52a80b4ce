import { execFileSync } from 'node:child_process';
import { launch } from './process.ts';
import { freePort } from './service.ts';
import { until } from './until.ts';

/** With this setting, a slow machine is not taken for a frozen Redis. */
export const PATIENT = { REDIS_TIMEOUT_MS: '20000' };

/** A real Redis that is not yet running. `flags` are redis-server's. It starts empty each time. */
export async function newRedis(...flags) {
  const port = `${await freePort()}`;
  let run;
  return {
    port,
    url: `redis://127.0.0.1:${port}`,
    async start() {
      run = launch('redis-server', ['--bind', '127.0.0.1', '--port', port, '--save', '', ...flags]);
      await until(() => {
        if (run.isOver) throw new Error(`Redis did not start: ${run.stdout}${run.stderr}`);
        return run.stdout.includes('Ready to accept connections');
      });
    },
    signal: (name) => run.child.kill(name),
    kill: () => run.child.kill('SIGKILL') && run.exited,
    command: (line) => `${execFileSync('redis-cli', ['-p', port, ...line.split(' ')])}`,
  };
}

export async function startRedis(...flags) {
  const redis = await newRedis(...flags);
  await redis.start();
  return redis;
}
