// `npm run bench` runs every benchmark, and `npm run bench -- http flood` the named ones.
import { cpus } from 'node:os';

const ALL = ['http', 'startup', 'flood', 'outage', 'secrets', 'streams', 'soak', 'rollout'];
const names = process.argv.length > 2 ? process.argv.slice(2) : ALL;
if (!names.every((name) => ALL.includes(name))) {
  console.error(`The benchmarks are: ${ALL.join(', ')}`);
  process.exit(2);
}

// Through `exit`, whose listeners stop the servers and remove the files.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(130));

console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}`);
const missed = [];
for (const name of names) {
  console.log(`\n## ${name}\n`);
  const { default: run } = await import(`./${name}.js`);
  if (!(await run())) missed.push(name);
}
console.log(
  missed.length > 0 ? `\nTargets missed in: ${missed.join(', ')}` : '\nEvery target holds.',
);
process.exit(missed.length > 0 ? 1 : 0);
