import { execSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { version } from '../../lib/version.ts';

const PACKAGE_ROOT = fileURLToPath(new URL('../../..', import.meta.url));

/**
 * This very package as an archive, however it was installed. A project that holds it installs
 * anywhere, in a Docker build too, with no need for the first archive or for access to git.
 */
export function packOwnPackage(): Buffer {
  const copy = fs.mkdtempSync(join(tmpdir(), 'sealwire-'));
  try {
    for (const name of ['dist', 'LICENSE'])
      fs.cpSync(join(PACKAGE_ROOT, name), join(copy, name), { recursive: true });
    const text = fs.readFileSync(join(PACKAGE_ROOT, 'package.json'), 'utf8');
    // npm 10 runs `prepare` even under --ignore-scripts, and the copy has nothing to build.
    const manifest = { ...(JSON.parse(text) as object), scripts: undefined };
    fs.writeFileSync(join(copy, 'package.json'), JSON.stringify(manifest, null, 2));
    execSync('npm pack --loglevel=error --pack-destination=.', { cwd: copy, stdio: 'pipe' });
    return fs.readFileSync(join(copy, `sealwire-${version}.tgz`));
  } finally {
    fs.rmSync(copy, { recursive: true });
  }
}
