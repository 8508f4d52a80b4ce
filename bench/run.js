// `npm run bench` runs every benchmark, and `npm run bench -- http flood` the named ones.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { cpus } from 'node:os';

const ALL = [
  'http',
  'tokens',
  'client',
  'overload',
  'startup',
  'flood',
  'hellos',
  'outage',
  'replay',
  'retries',
  'secrets',
  'streams',
  'events',
  'transfers',
  'soak',
  'rollout',
];
const names = process.argv.length > 2 ? process.argv.slice(2) : ALL;
if (!names.every((name) => ALL.includes(name))) {
  console.error(`The benchmarks are: ${ALL.join(', ')}`);
  process.exit(2);
}

console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}`);
const missed = [];
for (const name of names) {
  console.log(`\n## ${name}\n`);
  // A process each: the heap that one leaves behind would slow the next.
  const [code] = await once(fork(new URL('support/run-one.js', import.meta.url), [name]), 'exit');
  if (code !== 0) missed.push(name);
}
console.log(
  missed.length > 0 ? `\nTargets missed in: ${missed.join(', ')}` : '\nEvery target holds.',
);
process.exit(missed.length > 0 ? 1 : 0);
