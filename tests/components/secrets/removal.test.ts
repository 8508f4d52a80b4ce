// A fork deletes this feature with its two folders and its entry in BUILT_INS, as wiki/architecture.md says.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';

const OWN_FOLDER = join('components', 'secrets');

function filesOutsideThatMatch(root, pattern) {
  return readdirSync(root, { recursive: true })
    .filter((file) => /\.[cm]?[jt]s$/.test(file) && !file.startsWith(OWN_FOLDER))
    .filter((file) => pattern.test(readFileSync(join(root, file), 'utf8')));
}

test('in the source, only the list of built-ins imports the feature, and nothing reads its switch', () => {
  const knowledge = /\/secrets\/[\w/-]+\.ts|EXPOSE_SECRETS_ROUTES/;
  expect(filesOutsideThatMatch('src', knowledge)).toEqual([join('components', 'index.ts')]);
});

test("no other test but the image's imports it, names its routes or turns it on by itself", () => {
  const reliance =
    /\/secrets\/[\w/-]+\.[jt]s|\/(v1|api)\/secrets|V1Secrets|EXPOSE_SECRETS_ROUTES: 'true'/;
  expect(filesOutsideThatMatch('tests', reliance)).toEqual([
    join('image', 'images.image.test.ts'),
    join('support', 'settings.ts'),
  ]);
});
