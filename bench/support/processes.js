import { fork } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, mkdtempSync, openSync, rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { LIMIT, ORIGIN } from '../servers/common.js';

export const MAIN = new URL('../../dist/main.js', import.meta.url);
export const SHOP = new URL('../servers/sealwire.js', import.meta.url);
export const folder = mkdtempSync(join(tmpdir(), 'sealwire-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true }));

const PRODUCTION = {
  NODE_ENV: 'production',
  HOST: '127.0.0.1',
  EXPOSE_SYSTEM_ROUTES: 'true',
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

/** A server in its own process, in the production configuration, logging to a file. */
export async function startServer(file, env = {}) {
  const port = Number(env.PORT ?? (await freePort()));
  const logFile = join(folder, `${port}.log`);
  const log = openSync(logFile, 'w');
  const child = fork(file, {
    cwd: folder,
    env: { ...PRODUCTION, ...env, PORT: port },
    execArgv: ['--import', new URL('probe.js', import.meta.url).href],
    stdio: ['ignore', log, 'inherit', 'ipc'],
  });
  closeSync(log);
  const exited = once(child, 'exit');
  await untilListening(port, child);
  // Writes are sealed here by this machine's clock, and a strict service refuses those that are
  // dated in the second of its start.
  if (env.ENCRYPTION_PRIVATE_KEYS) await sleep(1010 - (Date.now() % 1000));
  return {
    port,
    url: `http://127.0.0.1:${port}`,
    async usage() {
      child.send('usage');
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
