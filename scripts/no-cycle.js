// An ESLint rule: no import, not even of a type, may lead back to the file that has it.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve } from 'node:path';
import ts from 'typescript';

function importsOf(file) {
  if (!existsSync(file)) return [];
  const { importedFiles } = ts.preProcessFile(readFileSync(file, 'utf8'));
  return importedFiles
    .filter(({ fileName }) => fileName.startsWith('.'))
    .map(({ fileName }) => resolve(dirname(file), fileName));
}

const graph = new Map();

/** The files from `from` to `to`, if imports lead there. */
function wayBetween(from, to, seen = new Set()) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  if (!graph.has(from)) graph.set(from, importsOf(from));
  for (const next of graph.get(from)) {
    const way = wayBetween(next, to, seen);
    if (way) return [from, ...way];
  }
  return undefined;
}

export default {
  create({ filename, report }) {
    function check(node) {
      const target = node.source?.value;
      const way =
        target?.startsWith('.') && wayBetween(resolve(dirname(filename), target), filename);
      if (way)
        report({
          node,
          message: `A cycle: ${way.map((file) => relative('src', file)).join(' → ')}`,
        });
    }
    return {
      'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration': check,
    };
  },
};
