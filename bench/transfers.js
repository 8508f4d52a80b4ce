// 2 GiB up and down through the manual's nginx block, plain and sealed.
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { hasNginx, startNginx } from './support/nginx.js';
import { startServer } from './support/processes.js';
import { atLeast, below, heading, row, targets, whole } from './support/report.js';
import { MODES } from './support/requests.js';

const bytes = 2 * 1024 ** 3;
const SERVER = new URL('servers/transfers.js', import.meta.url);
const CLIENT = fileURLToPath(new URL('support/transfer-client.js', import.meta.url));
const FORWARD_SECRET = { ...MODES.sealed, client: { forwardSecrecy: true } };

async function transfer(title, { env, client }, direction) {
  const server = await startServer(SERVER, env);
  const nginx = await startNginx([server]);
  const task = JSON.stringify({ client, direction, baseUrl: nginx.url, bytes });
  const { stdout } = await promisify(execFile)(process.execPath, [CLIENT, task]);
  const { seconds, peakMb: clientMb } = JSON.parse(stdout);
  const { peakMb: serviceMb } = await server.usage();
  await nginx.stop();
  await server.stop();

  const rate = bytes / 1e6 / seconds;
  row(`${direction}, ${title}`, ...[rate, clientMb, serviceMb].map(whole));
  return { rate, clientMb, serviceMb };
}

export default async function run() {
  if (!hasNginx()) return false;
  heading('2 GiB', 'MB a second', "the client's peak, MB", "the service's peak, MB");
  const figures = [];
  for (const direction of ['up', 'down']) {
    const plain = await transfer('plain', MODES.plain, direction);
    const sealed = await transfer('sealed', MODES.sealed, direction);
    await transfer('sealed with forward secrecy', FORWARD_SECRET, direction);
    figures.push(
      atLeast(`${direction}: sealed rate ÷ plain rate`, sealed.rate / plain.rate, 0.5),
      below(`${direction}: the client's memory, MB`, sealed.clientMb, 150),
      below(`${direction}: the service's memory, MB`, sealed.serviceMb, 150),
    );
  }
  console.log();
  return targets(...figures);
}
