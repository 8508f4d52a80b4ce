import { execFileSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { scratchDirectory } from './cleanup.ts';

/**
 * Unpacks the package as it was released, on this checkout's dependencies, and gives its folder.
 * A script in that folder imports it by name, such as `sealwire/client`; `dist/main.js` serves.
 */
export function unpackRelease(version = '1.0.0') {
  const folder = scratchDirectory();
  const archive = resolve(`tests/fixtures/sealwire-${version}.tgz`);
  execFileSync('tar', ['-xzf', archive, '-C', folder, '--strip-components=1']);
  symlinkSync(resolve('node_modules'), join(folder, 'node_modules'), 'junction');
  return folder;
}
