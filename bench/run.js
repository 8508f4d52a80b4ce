// `npm run bench` runs every part, and `npm run bench -- http client` the named ones.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { cpus } from 'node:os';
import { FIGURES, printFigures } from './support/figures.js';

const ALL = Object.keys(FIGURES);
const names = process.argv.length > 2 ? process.argv.slice(2) : ALL;
if (!names.every((name) => ALL.includes(name))) {
  console.error(`The benchmarks are: ${ALL.join(', ')}`);
  process.exit(2);
}

const [results, failed] = [{}, []];
for (const name of names) {
  console.log(`\n## ${name}\n`);
  const start = performance.now();
  // A process each: the heap that one leaves behind would slow the next.
  const part = fork(new URL('support/run-one.js', import.meta.url), [name]);
  part.on('message', (figures) => (results[name] = figures));
  const [code] = await once(part, 'close');
  if (code !== 0) failed.push(name);
  console.log(`\n${name} took ${Math.round((performance.now() - start) / 1000)} s.`);
}

console.log(`\n## Node ${process.version}, ${cpus().length} × ${cpus()[0].model}\n`);
printFigures(results);
if (process.env.BENCH_QUICK) console.log('\nThe figures of a quick run mean nothing.');
if (failed.length > 0) console.error(`\nFailed: ${failed.join(', ')}`);
process.exitCode = failed.length > 0 ? 1 : 0;
