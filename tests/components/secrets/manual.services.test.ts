import { expect, test } from '@jest/globals';
import { isFollowed } from '../../manual/examples.ts';
import { followPage } from '../../manual/follow.ts';
import { allBlocks } from '../../support/manual.ts';

const PAGE = 'wiki/secrets.md';
/** The page ends with these, and `backup.services.test.ts` runs them. */
const BACKUP_BLOCKS = 6;

test('the manual stores and reads a first secret, and has no block that is left untested', async () => {
  const blocks = allBlocks(PAGE);
  expect(blocks.filter((block) => !isFollowed(PAGE, block))).toEqual([]);
  expect(blocks.slice(-BACKUP_BLOCKS).filter(({ language }) => language !== 'sh')).toEqual([]);
  await followPage(PAGE, blocks.slice(0, -BACKUP_BLOCKS));
});
