// From starting the process to its first answer.
import { MAIN, startServer } from './support/processes.js';
import { below, median, targets } from './support/report.js';

async function startupMs(NODE_ENV) {
  const times = [];
  while (times.length < 7) {
    const start = performance.now();
    const server = await startServer(MAIN, { NODE_ENV });
    const { ok } = await fetch(`${server.url}/readyz`);
    times.push(ok ? performance.now() - start : Infinity);
    await server.stop();
  }
  return median(times);
}

export default async function run() {
  return targets(
    below('plain start in production, ms', await startupMs('production'), 1000),
    below('in development, with /docs and SQLite, ms', await startupMs('development'), 1000),
  );
}
