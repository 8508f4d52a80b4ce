// 2 GiB up and down through the manual's nginx block, plain and sealed.
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { startNginx } from './support/nginx.js';
import { startServer } from './support/processes.js';
import { heading, row } from './support/report.js';
import { MODES, publicKey } from './support/requests.js';
import { ratio, sized } from './support/rounds.js';

const ROUNDS = sized(3, 1);
const [SMALL_MIB, LARGE_MIB] = sized([512, 2048], [4, 16]);
const DIRECTIONS = ['up', 'down'];
const CLIENT = fileURLToPath(new URL('support/transfer-client.js', import.meta.url));

/** Each transfer has new processes, because a process has only one peak. */
async function transfer(mode, direction, mebibytes) {
  const bytes = mebibytes * 1024 ** 2;
  const server = await startServer('transfers.js', MODES[mode].env);
  const nginx = await startNginx([server]);
  const client = mode === 'sealed' && { publicKey };
  const task = JSON.stringify({ client, direction, baseUrl: nginx.url, bytes });
  const { stdout } = await promisify(execFile)(process.execPath, [CLIENT, task]);
  const { seconds, peakMb: clientMb } = JSON.parse(stdout);
  const { peakMb: serverMb } = await server.usage();
  await nginx.stop();
  await server.stop();
  const perSecond = bytes / 1e6 / seconds;
  row(`${mebibytes} MiB ${direction}, ${mode}`, perSecond, clientMb, serverMb);
  return { perSecond, clientMb, serverMb };
}

export default async function run() {
  heading('transfer', 'MB a second', "the client's peak, MB", "the service's peak, MB");
  const [rate, small, large] = [[], [], []];
  for (const direction of DIRECTIONS) {
    small.push(await transfer('sealed', direction, SMALL_MIB));
    const rounds = { plain: [], sealed: [] };
    for (let round = 0; round < ROUNDS; round++) {
      for (const mode of round % 2 ? ['sealed', 'plain'] : ['plain', 'sealed'])
        rounds[mode].push(await transfer(mode, direction, LARGE_MIB));
    }
    rate.push(ratio(rounds.sealed, rounds.plain));
    large.push(...rounds.sealed);
  }
  const peaks = (figure) =>
    [small, large].map((all) => Math.max(...all.map((each) => each[figure])));
  return { rate, client: peaks('clientMb'), server: peaks('serverMb') };
}
