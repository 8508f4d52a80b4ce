import { existsSync, readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';

/** These ship their binaries. Their sources are compiled only on request, or for a rare platform. */
const PREBUILT = ['node_modules/@parcel/watcher', 'node_modules/@photostructure/sqlite'];

test('no dependency has native code that an install would have to compile', () => {
  const paths = Object.keys(JSON.parse(readFileSync('package-lock.json', 'utf8')).packages);
  expect(paths).toContain('node_modules/express');
  const native = paths.filter((path) => existsSync(`./${path}/binding.gyp`));
  expect(native.filter((path) => !PREBUILT.includes(path))).toEqual([]);
});
