import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from '@jest/globals';
import * as client from '../../src/client/index.ts';
import * as middleware from '../../src/adapters/existing-app.ts';
import { archiveOf, install, INSTALL_MS, shell, tool } from './installation.ts';

describe.each([
  ['sealwire-client', client, 1],
  ['sealwire-express', middleware, 3],
])('%s', (name, entry, megabytes) => {
  let cwd, files;
  const read = (file) => readFileSync(join(cwd, 'node_modules', name, file), 'utf8');

  beforeAll(async () => {
    cwd = await install([archiveOf(name)]);
    files = readdirSync(join(cwd, 'node_modules', name), { recursive: true });
  }, INSTALL_MS);

  test(`takes under ${megabytes} MB, and installs only ws beside it`, () => {
    expect(readdirSync(join(cwd, 'node_modules'))).toEqual(['.package-lock.json', name, 'ws']);
    const sizes = files.map((file) => statSync(join(cwd, 'node_modules', name, file)).size);
    expect(sizes.reduce((sum, size) => sum + size)).toBeLessThan(megabytes * 1e6);
  });

  test('gives publint and Are the Types Wrong nothing to say', async () => {
    const archive = archiveOf(name);
    expect(await shell(`'${tool('publint')}' --strict '${archive}'`, cwd)).toContain('All good');
    const types = await shell(`'${tool('attw')}' --no-definitely-typed '${archive}'`, cwd);
    expect(types).toContain('No problems found');
  });

  test.each([
    ['import', '--input-type=module', `await import('${name}')`],
    ['require', '--no-experimental-require-module', `require('${name}')`],
    ['require for a browser', '--conditions=browser', `require('${name}')`],
  ])("has the main package's exports, by %s", async (_, flag, loaded) => {
    const program = `console.log(Object.keys(${loaded}).sort().join())`;
    const printed = await shell(`node ${flag} -e "${program}"`, cwd);
    expect(printed.trim()).toBe(Object.keys(entry).sort().join());
  });

  test('carries the licence of each library that is bundled in it', () => {
    // The bundler heads each file's code with its path.
    const code = files.filter((file) => /\.m?js$/.test(file)).map(read);
    const paths = code.join('').matchAll(/^\/\/ \S*node_modules\/((?:@[^/]+\/)?[^/]+)/gm);
    const libraries = new Set(Array.from(paths, ([, library]) => library));
    const notices = read('THIRD-PARTY-LICENSES.txt').matchAll(/^(\S+) [\d.]+ \((.+)\)\n\n\S/gm);
    const licensed = new Map(Array.from(notices, ([, library, license]) => [library, license]));
    expect(libraries).toContain('@noble/post-quantum');
    expect(new Set(licensed.keys())).toEqual(libraries);
    // Another licence needs a reading before its code is bundled.
    expect(['MIT', 'Apache-2.0', 'BlueOak-1.0.0']).toEqual(
      expect.arrayContaining([...licensed.values()]),
    );
  });
});
