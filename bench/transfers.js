// 2 GiB up and down through the manual's nginx block, plain and sealed.
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { hasNginx, startNginx } from './support/nginx.js';
import { startServer } from './support/processes.js';
import { atLeast, below, heading, row, targets, whole } from './support/report.js';
import { MODES } from './support/requests.js';
import { medianOf, ratio } from './support/rounds.js';

/** One round's ratio can be off by a fifth, on a machine that is shared. */
const ROUNDS = 11;
const bytes = 2 * 1024 ** 3;
const SERVERS = {
  service: new URL('servers/transfers.js', import.meta.url),
  'Express app': new URL('servers/transfers-express.js', import.meta.url),
};
const CLIENT = fileURLToPath(new URL('support/transfer-client.js', import.meta.url));

/** As the manual recommends. Without forward secrecy the chunks are the same, and a little less code is loaded. */
const SEALED = { env: MODES.sealed.env, client: { forwardSecrecy: true } };

/** Each transfer has new processes, because a process has only one peak. */
async function transfer(file, { env, client }, direction) {
  const server = await startServer(file, env);
  const nginx = await startNginx([server]);
  const task = JSON.stringify({ client, direction, baseUrl: nginx.url, bytes });
  const { stdout } = await promisify(execFile)(process.execPath, [CLIENT, task]);
  const { seconds, peakMb: clientMb } = JSON.parse(stdout);
  const { peakMb: serverMb } = await server.usage();
  await nginx.stop();
  await server.stop();
  return { perSecond: bytes / 1e6 / seconds, clientMb, serverMb };
}

async function takeTurns(file, direction) {
  const rounds = { plain: [], sealed: [] };
  const modes = Object.entries({ plain: {}, sealed: SEALED });
  for (let round = 0; round < ROUNDS; round++) {
    for (const [name, mode] of round % 2 ? modes.toReversed() : modes)
      rounds[name].push(await transfer(file, mode, direction));
  }
  return rounds;
}

const highest = (rounds, figure) => Math.max(...rounds.map((round) => round[figure]));

function report(title, rounds, plain) {
  const share = ratio(rounds, plain);
  const shares = rounds.map(({ perSecond }, round) => perSecond / plain[round].perSecond);
  const range = [Math.min(...shares), Math.max(...shares)].map((each) => each.toFixed(2));
  const compared = rounds === plain ? '' : `${share.toFixed(2)} (${range.join(' to ')})`;
  const [clientMb, serverMb] = [highest(rounds, 'clientMb'), highest(rounds, 'serverMb')];
  row(title, whole(medianOf(rounds, 'perSecond')), compared, whole(clientMb), whole(serverMb));
  return { share, clientMb, serverMb };
}

export default async function run() {
  if (!hasNginx()) return false;
  heading('2 GiB', 'MB a second', '÷ plain', "the client's peak, MB", "the server's peak, MB");
  const figures = [];
  for (const [name, file] of Object.entries(SERVERS)) {
    for (const direction of ['up', 'down']) {
      const title = `${name}, ${direction}`;
      const { plain, sealed } = await takeTurns(file, direction);
      report(`${title}, plain`, plain, plain);
      const { share, clientMb, serverMb } = report(`${title}, sealed`, sealed, plain);
      figures.push(
        atLeast(`${title}: sealed rate ÷ plain rate`, share, 0.5),
        below(`${title}: the client's memory, MB`, clientMb, 150),
        below(`${title}: the server's memory, MB`, serverMb, 150),
      );
    }
  }
  console.log();
  return targets(...figures);
}
