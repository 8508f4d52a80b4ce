import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { nginxSettings } from '../../tests/support/nginx-settings.js';
import { folder, freePort, untilListening } from './processes.js';

const env = { PATH: `${process.env.PATH}:/usr/sbin` };

/** nginx with the manual's own block, in front of `servers`. */
export async function startNginx(servers) {
  const port = await freePort();
  const ports = servers.map((server) => server.port);
  writeFileSync(join(folder, 'nginx.conf'), nginxSettings(port, ports));
  const child = spawn('nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'nginx.log'], {
    env,
    stdio: 'inherit',
  });
  const kill = () => child.kill();
  process.on('exit', kill);
  child.on('exit', () => process.off('exit', kill));
  await untilListening(port, child);
  return { port, url: `http://127.0.0.1:${port}`, stop: () => kill() && once(child, 'exit') };
}
