import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchDirectory } from './cleanup.ts';
import { blocks } from './manual.ts';
import { launch } from './process.ts';
import { freePort } from './service.ts';
import { until } from './until.ts';
import { openSocket } from './wire.ts';

const TEMPORARY = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];

/**
 * Real nginx with the manual's own block, in front of the services on `ports`.
 * `edit` may change the block, for a test of another set-up.
 */
export async function startNginx(ports, edit = (block) => block) {
  const [folder, port] = [scratchDirectory(), await freePort()];
  const block = blocks('wiki/operations.md', 'nginx')[0]
    .replace(/(?: *server [\d.]+:\d+(.*)\n)+/, (_lines, options) =>
      ports.map((each) => `server 127.0.0.1:${each}${options}\n`).join(''),
    )
    .replace('server {', `server {\nlisten 127.0.0.1:${port};`);
  // One process, so that no worker outlives the test.
  const settings = `
    daemon off;
    master_process off;
    pid nginx.pid;
    events { worker_connections 16384; }
    http {
      access_log off;
      ${TEMPORARY.map((name) => `${name}_temp_path ${name};`).join('\n')}
      ${edit(block)}
    }`;
  writeFileSync(join(folder, 'nginx.conf'), settings);

  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const run = launch('nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'], { env });
  await until(async () => {
    if (run.isOver) throw new Error(`nginx did not start: ${run.stderr}`);
    return (await openSocket(port).catch(() => undefined))?.socket.destroy();
  });
  return Object.assign(run, { port, url: `http://127.0.0.1:${port}` });
}
