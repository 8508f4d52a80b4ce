// Memory over 500,000 good and bad requests, with both modes of encryption and metrics on.
import { randomBytes } from 'node:crypto';
import { CALLS } from './servers/common.js';
import { load } from './support/load.js';
import { MAIN, startServer } from './support/processes.js';
import { below, median, targets, whole } from './support/report.js';
import { CLASSIC_HEADERS, MODES, request, sealer } from './support/requests.js';

// The warm-up has to include V8's first full collection under load, which can take 150,000 requests.
const [STEP, WARM_UP_STEPS, STEPS] = [10_000, 25, 50];
/** Memory rises and falls between collections, so each figure is the median of this many steps. */
const WINDOW = 5;
const [get, post] = [CALLS['small GET'], CALLS['1 KB POST']];
const noise = (bytes) => randomBytes(bytes).toString('hex');

async function mixture() {
  const seal = await sealer();
  const client = () => ({
    'x-forwarded-for': `10.0.${randomBytes(1)[0] % 16}.${randomBytes(1)[0]}`,
  });
  return [
    () => request({ ...get, headers: { ...client(), 'x-request-id': noise(8) } }),
    () => request(post),
    await MODES.classic.prepare(post),
    () => seal(get),
    () => seal(get),
    () => seal(post),
    () => request({ method: 'GET', path: '/healthz' }),
    () => request({ method: 'GET', path: `/${noise(20)}?q=${noise(20)}` }),
    () => request({ method: 'GET', path: '/v1/%FF' }),
    () => request({ ...get, method: 'DELETE' }),
    () => request({ ...post, body: `{"message":${noise(20)}` }),
    () => request({ ...post, body: '{"message":1}' }),
    () => request({ ...post, body: '['.repeat(100) + ']'.repeat(100) }),
    () => request({ ...post, body: noise(4096) }),
    () => request({ ...post, headers: { 'content-encoding': 'gzip' } }),
    () => request({ ...post, headers: { 'content-type': 'text/xml' } }),
    () => request({ ...post, headers: CLASSIC_HEADERS, body: noise(10) }),
    () => request({ ...get, headers: { 'sealed-key': noise(99), 'sealed-request': noise(99) } }),
    () => request({ ...get, headers: { 'bad name': 'not HTTP' } }),
  ];
}

export default async function run() {
  const server = await startServer(MAIN, {
    ...MODES.classic.env,
    ...MODES.sealed.env,
    ALLOW_MIXED_ENCRYPTION: 'true',
    REQUIRE_ENCRYPTION: 'false',
    BODY_LIMIT: '4kb',
    TRUST_PROXY: '1',
    METRICS_PORT: '0',
  });
  const kinds = await mixture();
  const [memory, totals] = [[], {}];
  while (memory.length < WARM_UP_STEPS + STEPS) {
    let sent = 0;
    const next = () => sent < STEP && kinds[sent++ % kinds.length]();
    const { outcomes, count } = await load(server.port, next, { seconds: 120 });
    if (count < STEP) throw new Error('The service is too slow to finish');
    for (const [outcome, n] of Object.entries(outcomes))
      totals[outcome] = (totals[outcome] ?? 0) + n;
    memory.push((await server.usage()).memoryMb);
  }
  await server.stop();

  const warm = [];
  for (let step = WARM_UP_STEPS; step < memory.length; step += WINDOW)
    warm.push(median(memory.slice(step, step + WINDOW)));
  const failed = Object.entries(totals).filter(([outcome]) => !(outcome < 500));
  console.log(`Answers: ${JSON.stringify(totals)}`);
  console.log(
    `MB for each ${whole(STEP * WINDOW)} requests after the warm-up: ${warm.map(whole).join(', ')}\n`,
  );
  return targets(
    below(
      'highest of those above the lowest, %',
      (Math.max(...warm) / Math.min(...warm) - 1) * 100,
      20,
    ),
    below(
      '5xx answers and broken connections',
      failed.reduce((sum, [, n]) => sum + n, 0),
      1,
    ),
  );
}
