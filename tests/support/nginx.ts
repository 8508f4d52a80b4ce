import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchDirectory } from './cleanup.ts';
import { nginxSettings } from './nginx-settings.js';
import { launch } from './process.ts';
import { freePort } from './service.ts';
import { until } from './until.ts';
import { openSocket } from './wire.ts';

/**
 * Real nginx with the manual's own block, in front of the services on `ports`.
 * `edit` may change the block, for a test of another set-up.
 */
export async function startNginx(ports, edit) {
  const [folder, port] = [scratchDirectory(), await freePort()];
  writeFileSync(join(folder, 'nginx.conf'), nginxSettings(port, ports, edit));

  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const run = launch('nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], { env });
  await until(async () => {
    if (run.isOver) throw new Error(`nginx did not start: ${run.stderr}`);
    return (await openSocket(port).catch(() => undefined))?.socket.destroy();
  });
  return Object.assign(run, { port, url: `http://127.0.0.1:${port}` });
}
