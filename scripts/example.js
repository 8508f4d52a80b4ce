// `npm run example -- NAME` runs examples/NAME/main.ts on the source, in this process.
import { existsSync, readdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { register } from 'tsx/esm/api';

const examples = new URL('../examples/', import.meta.url);
const mainOf = (name) => new URL(`${name}/main.ts`, examples);
const names = readdirSync(examples).filter((name) => existsSync(mainOf(name)));
const [chosen] = process.argv.slice(2);

if (names.includes(chosen)) {
  register({ tsconfig: fileURLToPath(new URL('tsconfig.json', examples)) });
  await import(mainOf(chosen));
} else {
  console.error(`Name an example: npm run example -- ${names.join('|')}`);
  process.exitCode = 2;
}
