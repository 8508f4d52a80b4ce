import { readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { version } from '../../src/lib/version.ts';

test("is the package's", () => {
  expect(version).toBe(JSON.parse(readFileSync('package.json', 'utf8')).version);
});
