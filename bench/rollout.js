// Two replicas behind nginx, each restarted in turn under load.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { CALLS } from './servers/common.js';
import { load } from './support/load.js';
import { folder, freePort, MAIN, startServer, untilListening } from './support/processes.js';
import { atLeast, below, targets } from './support/report.js';
import { MODES, sealer } from './support/requests.js';

const RESTARTS = 10;
const SETTINGS = { ...MODES.sealed.env, TRUST_PROXY: '1', SHUTDOWN_DELAY_MS: '200' };

const configuration = (port, replicas) => `
daemon off;
master_process off;
pid nginx.pid;
events {}
http {
  access_log off;
  ${['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`).join(' ')}
  upstream sealwire {
    ${replicas.map((replica) => `server 127.0.0.1:${replica.port} max_fails=0;`).join(' ')}
    keepalive 64;
    keepalive_timeout 60s;
  }
  server {
    listen 127.0.0.1:${port};
    location / {
      proxy_pass http://sealwire;
      proxy_http_version 1.1;
      proxy_set_header Connection "";
      proxy_set_header X-Forwarded-For $remote_addr;
    }
  }
}`;

async function startNginx(replicas) {
  const port = await freePort();
  writeFileSync(join(folder, 'nginx.conf'), configuration(port, replicas));
  const child = spawn('nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'nginx.log'], {
    stdio: 'inherit',
  });
  process.on('exit', () => child.kill());
  await untilListening(port, child);
  return { port, stop: () => child.kill() && once(child, 'exit') };
}

export default async function run() {
  if (spawnSync('nginx', ['-v']).error) {
    console.log('This benchmark needs nginx on the PATH.');
    return false;
  }
  const replicas = [await startServer(MAIN, SETTINGS), await startServer(MAIN, SETTINGS)];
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
    replicas[restart % 2] = await startServer(MAIN, { ...SETTINGS, PORT: port });
  }
  isRolling = false;
  const { outcomes, count } = await traffic;
  await Promise.all([nginx, ...replicas].map(({ stop }) => stop()));

  console.log(`Answers: ${JSON.stringify(outcomes)}\n`);
  return targets(
    below('failed requests', count - (outcomes[200] ?? 0), 1),
    atLeast('restarts with exit code 0', cleanExits, RESTARTS),
  );
}
