import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';

const page = readFileSync('wiki/architecture.md', 'utf8');
const named = Array.from(
  page.matchAll(/(?<![\w./-])(\w[\w/-]*(?:\.ts\b|\/(?=`)))/g),
  ([, path]) => path,
);

test('every file and folder that the architecture page names exists', () => {
  expect(named.filter((path) => path !== 'src/' && !existsSync(`src/${path}`))).toEqual([]);
});

test('the architecture page names everything at the top of src', () => {
  const entries = readdirSync('src', { withFileTypes: true });
  const paths = entries.map((entry) => (entry.isDirectory() ? `${entry.name}/` : entry.name));
  expect(paths.filter((path) => !named.includes(path))).toEqual([]);
});
