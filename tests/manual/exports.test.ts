// The list of exports, held against what the compiler finds in each entry.
import { readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import ts from 'typescript';
import { SMALL_PACKAGES } from '../../scripts/pack/packages.js';
import { sectionsOf } from './tables.ts';

const sourceOf = (built) => built.replace(/^(\.\/)?dist/, 'src').replace(/(\.js)?$/, '.ts');
const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
// Node's form of an entry has all that the browser's has.
const ENTRIES = [
  ...Object.entries(exports)
    .filter(([path]) => path !== './package.json')
    .map(([path, forms]) => [path.replace('.', 'sealwire'), (forms.node ?? forms).default]),
  ...SMALL_PACKAGES.map(({ manifest, entry }) => [manifest.name, entry]),
].map(([name, built]) => [name, sourceOf(built)]);

const program = ts.createProgram(
  ENTRIES.map(([, file]) => file),
  { module: ts.ModuleKind.NodeNext, noLib: true, types: [] },
);
const checker = program.getTypeChecker();
const sections = sectionsOf('wiki/exports.md');
const entriesIn = ({ title }) => Array.from(title.matchAll(/`(.+?)`/g), ([, name]) => name);

test('the page has a section for each entry and package', () => {
  expect(sections.flatMap(entriesIn).sort()).toEqual(ENTRIES.map(([name]) => name).sort());
});

test.each(ENTRIES)('the page lists what %s exports, and which are types', async (name, file) => {
  const { rows } = sections.find((section) => entriesIn(section).includes(name));
  const entry = checker.getSymbolAtLocation(program.getSourceFile(file));
  const exported = checker.getExportsOfModule(entry).map((symbol) => symbol.name);
  expect(rows.map(([listed]) => listed).sort()).toEqual(exported.sort());

  const values = rows.filter(([, kind]) => kind !== 'type').map(([listed]) => listed);
  expect(values.sort()).toEqual(Object.keys(await import(`../../${file}`)).sort());
});
