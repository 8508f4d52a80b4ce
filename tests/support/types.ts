import { dirname, join } from 'node:path';
import { runNode } from './process.ts';
import { ROOT } from './Workspace.ts';

const TSC = join(ROOT, 'node_modules/typescript/bin/tsc');
const FLAGS = [
  ...['--ignoreConfig', '--noEmit', '--strict', '--skipLibCheck', '--allowImportingTsExtensions'],
  ...['--module', 'nodenext', '--target', 'es2023', '--types', 'node', '--pretty', 'false'],
];

/** Each error that a strict `tsc` prints for these files, with all of its lines. */
export async function typeErrors(files) {
  const { code, stdout, stderr } = await runNode([TSC, ...FLAGS, ...files], {
    cwd: dirname(files[0]),
  });
  if (code !== 0 && !stdout) throw new Error(`tsc did not run: ${stderr}`);
  return stdout.match(/^\S.*(?:\n .*)*/gm) ?? [];
}
