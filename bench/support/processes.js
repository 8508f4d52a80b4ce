import { fork } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdtempSync, openSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { LIMIT, ORIGIN } from '../servers/common.js';

export const folder = mkdtempSync(join(tmpdir(), 'sealwire-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

const PRODUCTION = {
  NODE_ENV: 'production',
  HOST: '127.0.0.1',
  // A pause of the machine must not pass for overload.
  MAX_EVENT_LOOP_DELAY_MS: '10000',
  RATE_LIMIT_MAX: String(LIMIT),
  CORS_ORIGINS: ORIGIN,
};

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

export async function untilListening(port, child) {
  for (const deadline = Date.now() + 30_000; Date.now() < deadline && child.exitCode === null;) {
    const socket = connect(port, '127.0.0.1');
    const isUp = await once(socket, 'connect').catch(() => false);
    socket.destroy();
    if (isUp) return;
    await sleep(10);
  }
  throw new Error(`${child.spawnargs.at(-1)} did not start`);
}

/** A server in its own process, in the production configuration, logging to a file. `file` is relative to servers/. */
export async function startServer(file, env = {}, args = []) {
  const port = Number(env.PORT ?? (await freePort()));
  const logFile = join(folder, `${port}.log`);
  const log = openSync(logFile, 'w');
  const child = fork(new URL(`../servers/${file}`, import.meta.url), args, {
    cwd: folder,
    env: { ...PRODUCTION, ...env, PORT: port },
    execArgv: ['--expose-gc', '--import', new URL('probe.js', import.meta.url).href],
    stdio: ['ignore', log, 'inherit', 'ipc'],
  });
  closeSync(log);
  const exited = once(child, 'exit');
  await untilListening(port, child);
  return {
    port,
    url: `http://127.0.0.1:${port}`,
    /** With `collect`, after a full garbage collection. */
    async usage({ collect = false } = {}) {
      child.send({ collect });
      return (await once(child, 'message'))[0];
    },
    /** Resolves to the exit code. */
    async stop() {
      child.kill();
      const [code] = await exited;
      rmSync(logFile);
      return code;
    },
  };
}
