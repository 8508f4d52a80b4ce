import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchDirectory } from './cleanup.ts';
import { runNode } from './process.ts';
import { ROOT } from './Workspace.ts';

const installed = (path) => join(ROOT, 'node_modules', path);

/** A project of ES modules that holds `files`, with the built package and `packages` installed. */
export function projectWith(files, packages = []) {
  const cwd = scratchDirectory();
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(ROOT, join(cwd, 'node_modules/sealwire'));
  for (const name of packages) symlinkSync(installed(name), join(cwd, 'node_modules', name));
  for (const [name, text] of Object.entries({ 'package.json': '{"type":"module"}', ...files }))
    writeFileSync(join(cwd, name), text);
  return cwd;
}

/** What openapi-typescript makes of a document. */
export async function typesOf(document) {
  const cwd = projectWith({ 'openapi.json': JSON.stringify(document) });
  const command = installed('openapi-typescript/bin/cli.js');
  const { code, stdout, stderr } = await runNode([command, 'openapi.json'], { cwd });
  if (code !== 0) throw new Error(stderr);
  return stdout;
}

/** Compiles `files` under `strict`. The JavaScript lies beside them, in `cwd`. */
export async function compile(files) {
  const cwd = projectWith(files, ['openapi-fetch']);
  const flags = ['--strict', '--skipLibCheck', '--module', 'nodenext', '--target', 'es2023'];
  const command = [installed('typescript/bin/tsc'), ...flags, ...Object.keys(files)];
  const { code, stdout, stderr } = await runNode(command, { cwd });
  const errors = stdout.match(/^\S.*/gm) ?? [];
  if (code !== 0 && errors.length === 0) throw new Error(stderr);
  return { cwd, errors };
}
