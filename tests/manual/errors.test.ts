// The list of errors, held against the places where the source makes one.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { StatusCodes } from 'http-status-codes';
import { statusError } from '../../src/abstractions/errors.ts';

/** Without its comments and advice, whose examples make errors too. */
const source = readdirSync('src', { recursive: true })
  .filter((path) => path.endsWith('.ts'))
  .map((path) => readFileSync(`src/${path}`, 'utf8'))
  .join('\n')
  .replace(/^\s*(\/\*\*|\*|\/\/).*/gm, '')
  .replace(/such as \{.*/g, '')
  .replace(/StatusCodes\.(\w+)/g, (_, name) => StatusCodes[name]);
const findAll = (pattern, read) => Array.from(source.matchAll(pattern), ([, ...at]) => read(...at));
const distinct = (list) => [...new Set(list)].sort();

/** Each `##` section, with the cells of its tables' rows. */
const allSections = readFileSync('wiki/errors.md', 'utf8')
  .split(/^## /m)
  .map((section) => ({
    title: section.split('\n')[0],
    rows: (section.match(/^\| `.*/gm) ?? []).map((row) => row.split(/[ `]*\|[ `]*/).slice(1, -1)),
  }));
// A fork may have deleted the secrets feature, and its errors with it.
const sections = allSections.filter(
  ({ title }) => title !== 'The secrets feature' || existsSync('src/components/secrets'),
);
const allRows = sections.flatMap(({ rows }) => rows);
const namesUnder = (title) =>
  sections.find((section) => section.title === title).rows.map(([name]) => name);

test('the page has each name that an answer can have, with its status', () => {
  const made = [
    ...findAll(/new ApiError\(\s*(\d+),\s*'(\w+)'/g, (status, name) => `${name} ${status}`),
    ...findAll(/\b([A-Z]\w+): \[\s*([45]\d\d),/g, (name, status) => `${name} ${status}`),
    ...findAll(/statusError\(\s*(\d+)/g, (status) => `${statusError(+status).name} ${status}`),
    ...findAll(/unauthorized\(\s*'(\w+)'/g, (name) => `${name} 401`),
  ];
  const listed = allRows.filter(([, status]) => /^\d+$/.test(status));
  expect(distinct(listed.map(([name, status]) => `${name} ${status}`))).toEqual(distinct(made));
});

test('no further function makes errors under names that the test above cannot see', () => {
  // One each in statusError, unauthorized, refusalsFrom and the proxy, and two for declared errors.
  expect(source.match(/new ApiError\((?!\s*\d+,\s*'\w+')/g)).toHaveLength(6);
});

test.each([
  ['The client', 'ClientErrorCode'],
  ['The library', 'CryptoErrorCode'],
])('"%s" has each %s', (title, type) => {
  const [, union] = new RegExp(`export type ${type} =([^;]+);`).exec(source);
  expect(namesUnder(title).sort()).toEqual(union.match(/\w+/g).sort());
});

test('"At the start" has the other error classes that the package exports', async () => {
  const classes = Object.entries(await import('../../src/index.ts'))
    .filter(([name, value]) => value.prototype instanceof Error && name !== 'ApiError')
    .map(([name]) => name);
  expect(namesUnder('At the start').sort()).toEqual(classes.sort());
});
