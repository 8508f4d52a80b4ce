// Pages whose examples are run as they stand. `follow.ts` says how such a page is written.
import { test } from '@jest/globals';
import { FOLLOWED_PAGES } from './examples.ts';
import { followPage } from './follow.ts';

test.each(FOLLOWED_PAGES)('%s does what it shows', (page) => followPage(page), 180_000);
