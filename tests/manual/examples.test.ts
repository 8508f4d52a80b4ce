// No example gets into the manual without a test that runs it, or a reason why none can.
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { expect, test } from '@jest/globals';
import { allBlocks, MANUAL_PAGES } from '../support/manual.ts';
import {
  FOLLOWED_PAGES,
  isFollowed,
  isListed,
  NOT_RUN,
  PAGES_OF_FEATURES,
  RUN_BY_TESTS,
} from './examples.ts';

const PAGES = MANUAL_PAGES.filter((page) => !PAGES_OF_FEATURES.includes(page));

test.each(PAGES)('every code block of %s is accounted for in examples.ts', (page) => {
  const blocks = allBlocks(page);
  const isRun = (block) => FOLLOWED_PAGES.includes(page) && isFollowed(page, block);
  expect(blocks.filter((block) => !isRun(block) && !isListed(page, block))).toEqual([]);

  // A block that is indented, or fenced in another way, would be hidden from every test.
  const fences = readFileSync(page, 'utf8').match(/^[ >]*(```|~~~)/gm) ?? [];
  expect(fences).toHaveLength(2 * blocks.length);
});

test('each text in examples.ts picks exactly one block', () => {
  const picks = [...RUN_BY_TESTS, ...NOT_RUN].flatMap(({ page, blocks = [] }) =>
    blocks.map((text) => ({
      page,
      text,
      found: allBlocks(page).filter(({ code }) => code.includes(text)).length,
    })),
  );
  expect(picks.filter(({ found }) => found !== 1)).toEqual([]);
});

test('each test in examples.ts names the page that it is said to run', () => {
  const namesPage = (entry) => readFileSync(entry.test, 'utf8').includes(basename(entry.page));
  expect(RUN_BY_TESTS.filter((entry) => !namesPage(entry))).toEqual([]);
});
