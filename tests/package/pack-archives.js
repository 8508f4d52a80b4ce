import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Packs once for all the package tests, unless ARCHIVES names a folder that `pack:all` has filled. */
export default function packArchives() {
  if (process.env.ARCHIVES) return;
  const folder = mkdtempSync(join(tmpdir(), 'sealwire-'));
  process.once('exit', () => rmSync(folder, { recursive: true }));
  // With CI set, packing leaves the checkout's git hooks alone.
  const env = { ...process.env, CI: 'true' };
  execFileSync('npm', ['run', 'pack:all', '--', folder], { env, encoding: 'utf8' });
  process.env.ARCHIVES = folder;
}
