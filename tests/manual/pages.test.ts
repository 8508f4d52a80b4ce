// What the manual states, held against the code.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from '@jest/globals';
import { MANUAL_PAGES } from '../support/manual.ts';
import { SECRET_NAMES, SETTING_NAMES } from '../support/settings.ts';

const read = (path) => readFileSync(path, 'utf8');
const anchors = (page) =>
  Array.from(read(page).matchAll(/^#+ (.*)/gm), ([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test('every link leads to a file and a heading', () => {
  const links = MANUAL_PAGES.flatMap((page) =>
    Array.from(read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g), ([, path, anchor]) => ({
      page,
      target: path ? join(dirname(page), path) : page,
      anchor,
    })),
  );
  expect(links.length).toBeGreaterThan(MANUAL_PAGES.length);
  expect(
    links.filter(
      ({ target, anchor }) => !existsSync(target) || (anchor && !anchors(target).includes(anchor)),
    ),
  ).toEqual([]);
});

test('every setting is in the table and in .env.example, and the secret ones are marked', () => {
  const firstCells = read('wiki/configuration.md')
    .match(/^\|[^|]*/gm)
    .join();
  expect(SETTING_NAMES.filter((name) => !firstCells.includes(`\`${name}\``))).toEqual([]);
  expect(SETTING_NAMES.filter((name) => !read('.env.example').includes(`${name}=`))).toEqual([]);
  expect(SETTING_NAMES.filter((name) => firstCells.includes(`\`${name}\` 🔑`)).sort()).toEqual(
    SECRET_NAMES.toSorted(),
  );
});
