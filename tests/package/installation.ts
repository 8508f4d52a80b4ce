import { execFile } from 'node:child_process';
import { cpSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { scratchDirectory } from '../support/cleanup.ts';

// With CI set, packing leaves the checkout's git hooks alone.
const env = { ...process.env, CI: 'true' };
const npm = (args, cwd) => promisify(execFile)('npm', args, { cwd, env });

/** Builds and packs the checkout, and gives the archive's path. */
export async function pack() {
  const folder = scratchDirectory();
  await npm(['pack', '--pack-destination', folder]);
  return join(folder, readdirSync(folder)[0]);
}

/** A new project that has `spec` as its one dependency, and the programs of `consumer`. */
export async function install(spec) {
  const folder = scratchDirectory();
  writeFileSync(join(folder, 'package.json'), '{}');
  // The package must run without its optional SQLite driver.
  const quickly = ['--omit=optional', '--ignore-scripts', '--prefer-offline', '--no-audit'];
  await npm(['install', ...quickly, spec], folder);
  cpSync(new URL('consumer', import.meta.url), folder, { recursive: true });
  return folder;
}
