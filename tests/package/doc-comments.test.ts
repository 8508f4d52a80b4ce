// What an editor shows for each public export: a comment, and an example that compiles.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import ts from 'typescript';
import { ROOT } from '../support/Workspace.ts';

const SOURCE = join(ROOT, 'src');
const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/** Each entry's name, and its source file. Node's version of an entry has all of the browser's. */
const ENTRIES = Object.entries(manifest.exports)
  .filter(([path]) => path !== './package.json')
  .map(([path, conditions]) => {
    const built = (conditions.node ?? conditions).default;
    const file = join(SOURCE, built.replace('./dist/', '').replace(/\.js$/, '.ts'));
    return { entry: path.replace('.', manifest.name), file };
  });

const { config } = ts.readConfigFile(join(ROOT, 'tsconfig.json'), ts.sys.readFile);
const options = {
  ...ts.convertCompilerOptionsFromJson(config.compilerOptions, ROOT).options,
  noEmit: true,
  paths: {
    '#platform': [join(SOURCE, 'crypto/platform/node.ts')],
    ...Object.fromEntries(ENTRIES.map(({ entry, file }) => [entry, [file]])),
  },
};

const host = ts.createCompilerHost(options);
const entryFiles = ENTRIES.map(({ file }) => file);
const library = ts.createProgram(entryFiles, options, host);
const checker = library.getTypeChecker();

function examplesOf(symbol) {
  const tags = symbol.getJsDocTags(checker).filter(({ name }) => name === 'example');
  return tags.map(({ text }) => ts.displayPartsToString(text)).filter(Boolean);
}

function exportsOf({ entry, file }) {
  const module = checker.getSymbolAtLocation(library.getSourceFile(file));
  return checker.getExportsOfModule(module).map((exported) => {
    const isAlias = exported.flags & ts.SymbolFlags.Alias;
    const symbol = isAlias ? checker.getAliasedSymbol(exported) : exported;
    const isTypeOnly = exported.declarations.some(ts.isTypeOnlyExportDeclaration);
    const isValue = !isTypeOnly && Boolean(symbol.flags & ts.SymbolFlags.Value);
    const isClass = Boolean(symbol.flags & ts.SymbolFlags.Class);
    const isFunction = checker.getTypeOfSymbol(symbol).getCallSignatures().length > 0;
    const members = isClass ? [...symbol.members.values(), ...symbol.exports.values()] : [];
    return {
      entry,
      name: exported.name,
      isValue,
      isOwn: symbol.declarations[0].getSourceFile().fileName.startsWith(SOURCE),
      needsExample: isValue && (isClass || isFunction),
      comment: ts.displayPartsToString(symbol.getDocumentationComment(checker)),
      examples: examplesOf(symbol),
      memberExamples: members.flatMap(examplesOf),
    };
  });
}

const allExports = ENTRIES.flatMap(exportsOf);
// `z` is zod's, and so are its comments.
const ownExports = allExports.filter(({ isOwn }) => isOwn);
const namesOf = (exports) => exports.map(({ entry, name }) => `${entry}: ${name}`);

/** An example may use the exports of its own entry. It has to import or declare everything else. */
function asModule(entry, example) {
  const names = allExports
    .filter((each) => each.entry === entry)
    .map(({ name, isValue }) => (isValue ? name : `type ${name}`));
  return `import { ${names.join(', ')} } from '${entry}';\n${example}\n`;
}

/** Compiles modules, given by name, in one program. Gives each error with its module's name. */
function typeErrors(modules) {
  const files = new Map(
    Object.entries(modules).map(([name, text], index) => [
      join(SOURCE, `example-${index}.ts`),
      { name, text },
    ]),
  );
  const program = ts.createProgram([...files.keys()], options, {
    ...host,
    getSourceFile(path, version) {
      if (files.has(path)) return ts.createSourceFile(path, files.get(path).text, version);
      return library.getSourceFile(path) ?? host.getSourceFile(path, version);
    },
  });
  return [...files].flatMap(([path, { name }]) => {
    const file = program.getSourceFile(path);
    return [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)].map(
      ({ messageText }) => `${name}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`,
    );
  });
}

test('the exports of every entry are found', () => {
  expect(namesOf(ownExports.filter(({ needsExample }) => needsExample))).toEqual(
    expect.arrayContaining([
      'sealwire: App',
      'sealwire/express: encryption',
      'sealwire/node: sealedServer',
      'sealwire/client: createFetch',
      'sealwire/crypto: encryptTextSync',
      'sealwire/foreign: decryptForeign',
      'sealwire/tools: hmac',
    ]),
  );
});

test('every export has a doc comment', () => {
  expect(namesOf(ownExports.filter(({ comment }) => !comment))).toEqual([]);
});

test('every function and class has an example that uses it', () => {
  const lacking = ownExports.filter(
    ({ name, needsExample, examples }) =>
      needsExample && !examples.some((example) => example.includes(name)),
  );
  expect(namesOf(lacking)).toEqual([]);
});

test('every example compiles, and a wrong one would not', () => {
  const modules = { 'a wrong one': asModule('sealwire/tools', "randomBytes('16');") };
  for (const { entry, name, examples, memberExamples } of ownExports)
    for (const [index, example] of [...examples, ...memberExamples].entries())
      modules[`${entry}: ${name}, example ${index + 1}`] = asModule(entry, example);
  expect(typeErrors(modules)).toEqual([expect.stringMatching(/^a wrong one: Argument of type/)]);
});
