// Pages whose every example is run as it stands. `follow.ts` says how such a page is written.
import { test } from '@jest/globals';
import { followPage } from './follow.ts';

const PAGES = [
  'wiki/adding-an-endpoint.md',
  'wiki/application.md',
  'wiki/authentication.md',
  'wiki/configuration.md',
  'wiki/retries.md',
  'wiki/streams.md',
  'wiki/openapi.md',
];

test.each(PAGES)('%s does what it shows', (page) => followPage(page), 180_000);
