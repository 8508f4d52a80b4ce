// Plain JavaScript, because the benchmarks use it too.
import { readFileSync } from 'node:fs';

const MANUAL = new URL('../../wiki/operations.md', import.meta.url);
const TEMPORARY = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];

/** An nginx.conf around the manual's own block, which listens on `port` in front of `servicePorts`. */
export function nginxSettings(port, servicePorts, edit = (block) => block) {
  const [, written] = /^```nginx\n(.*?)^```/ms.exec(readFileSync(MANUAL, 'utf8'));
  const block = written
    .replace(/(?: *server [\d.]+:\d+(.*)\n)+/, (_lines, options) =>
      servicePorts.map((each) => `server 127.0.0.1:${each}${options}\n`).join(''),
    )
    .replace('server {', `server {\nlisten 127.0.0.1:${port};`);
  // One process, so that no worker outlives the run.
  return `
    daemon off;
    master_process off;
    pid nginx.pid;
    events { worker_connections 16384; }
    http {
      access_log off;
      ${TEMPORARY.map((name) => `${name}_temp_path ${name};`).join('\n')}
      ${edit(block)}
    }`;
}
