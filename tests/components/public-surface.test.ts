// A built-in feature uses nothing that an application's own controller cannot.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { expect, test } from '@jest/globals';

/** These belong to the service itself, and cannot be left out. */
const FIXED = ['docs', 'health', 'keys'];
const RELATIVE_IMPORT = /(?:\{([^{}]*)\} from |from |import\(?\s*)'(\.[^']*)'/g;

/** What a file takes from other source files. The name is `*` for all but a named import. */
function importsOf(file, text = readFileSync(file, 'utf8')) {
  return Array.from(text.matchAll(RELATIVE_IMPORT)).flatMap(([, names = '*', path]) =>
    names
      .split(',')
      .map((name) => name.trim().replace(/^type | as \w+$/g, ''))
      .filter(Boolean)
      .map((name) => ({ name, from: join(dirname(file), path) })),
  );
}

const exported = importsOf('src/index.ts');

function internalsUsed(folder, file, text) {
  return importsOf(join(folder, file), text)
    .filter(({ from }) => !from.startsWith(folder + sep))
    .filter(({ name, from }) => !exported.some((each) => each.name === name && each.from === from))
    .map(({ name }) => `${file}: ${name}`);
}

test('what a feature imports from outside its folder, the package exports', () => {
  const features = readdirSync('src/components', { withFileTypes: true })
    .filter((entry) => entry.isDirectory() && !FIXED.includes(entry.name))
    .map(({ name }) => join('src/components', name));
  const used = features.flatMap((folder) =>
    readdirSync(folder, { recursive: true })
      .filter((file) => file.endsWith('.ts'))
      .flatMap((file) => internalsUsed(folder, file)),
  );
  expect(used).toEqual([]);
});

test('the check sees an internal, however it is imported', () => {
  const text = `
    import { route, type Declaration } from '../../routing/route.ts';
    import * as errors from '../../abstractions/errors.ts';
    import { own } from './own.ts';
    await import('../docs/DocsController.ts');`;
  const used = internalsUsed(join('src/components/sample'), 'a.ts', text);
  expect(used).toEqual(['a.ts: Declaration', 'a.ts: *', 'a.ts: *']);
});
