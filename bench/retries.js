// Writes through a relay that loses one message in ten, requests and answers alike.
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { createFetch } from '../dist/client/index.js';
import { startServer } from './support/processes.js';
import { atLeast, below, heading, row, targets, whole } from './support/report.js';
import { MODES } from './support/requests.js';

const COUNTER = new URL('servers/counter.js', import.meta.url);
const LOSS = 0.1;
const WRITES = 3000;
const CALLERS = 50;

/** A message is lost as it is on a real network: its connection breaks. */
async function startRelay(port) {
  const server = createServer(async (req, res) => {
    const body = await buffer(req);
    if (Math.random() < LOSS) return res.destroy();
    const { method, url: path, headers } = req;
    const forwarded = request({ host: '127.0.0.1', port, method, path, headers }).end(body);
    const [answer] = await once(forwarded, 'response');
    const answerBody = await buffer(answer);
    if (Math.random() < LOSS) return res.destroy();
    return res.writeHead(answer.statusCode, answer.headers).end(answerBody);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}

async function measure(retries) {
  const service = await startServer(COUNTER, MODES.sealed.env);
  const relay = await startRelay(service.port);
  const call = createFetch({ baseUrl: `http://127.0.0.1:${relay.address().port}`, retries });
  const ids = Array.from({ length: WRITES }, (_, index) => `write-${index}`);
  const answers = new Map();
  const waiting = [...ids];
  async function caller() {
    for (let id = waiting.pop(); id; id = waiting.pop()) {
      const response = await call(`/v1/runs/${id}`, { method: 'POST' }).catch(() => undefined);
      if (response) answers.set(id, await response.json());
    }
  }
  await Promise.all(Array.from({ length: CALLERS }, caller));

  const runs = await (await createFetch({ baseUrl: service.url })('/v1/runs')).json();
  relay.close().closeAllConnections();
  await service.stop();
  const right = ids.filter((id) => answers.has(id) && answers.get(id) === runs[id]?.[0]).length;
  return {
    rightInThousand: (right / WRITES) * 1000,
    wrong: answers.size - right,
    twice: ids.filter((id) => runs[id]?.length > 1).length,
  };
}

export default async function run() {
  const results = { 0: await measure(0), 5: await measure(5) };
  heading('retries', `true answers in 1,000, of ${whole(WRITES)} writes`, 'wrong', 'ran twice');
  for (const [retries, { rightInThousand, wrong, twice }] of Object.entries(results))
    row(retries, rightInThousand.toFixed(1), wrong, twice);
  console.log();
  return targets(
    atLeast(
      'true answers in 1,000 writes, with 5 retries',
      Math.floor(results[5].rightInThousand),
      999,
    ),
    below('wrong answers', results[0].wrong + results[5].wrong, 1),
    below('writes that ran twice', results[0].twice + results[5].twice, 1),
  );
}
