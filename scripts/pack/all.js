// `npm run pack:all -- DIR` writes the archives of all three packages into DIR.
import { execSync } from 'node:child_process';
import { cpSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { bundleCode, bundleTypes } from './bundle.js';
import { thirdPartyLicenses } from './licenses.js';
import { SMALL_PACKAGES } from './packages.js';

function pack(folder, destination) {
  mkdirSync(destination, { recursive: true });
  const env = { ...process.env, npm_config_pack_destination: destination };
  const output = execSync('npm pack --ignore-scripts --loglevel=error', { cwd: folder, env });
  console.log(join(destination, String(output).trim().split('\n').at(-1)));
}

async function packSmall({ manifest, entry, platforms }, destination) {
  const folder = mkdtempSync(join(tmpdir(), `${manifest.name}-`));
  try {
    const bundledFiles = await bundleCode(entry, platforms, join(folder, 'dist'));
    await bundleTypes(entry, join(folder, 'dist'));
    writeFileSync(join(folder, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
    writeFileSync(join(folder, 'THIRD-PARTY-LICENSES.txt'), thirdPartyLicenses(bundledFiles));
    cpSync('LICENSE', join(folder, 'LICENSE'));
    cpSync(new URL(`${manifest.name}.md`, import.meta.url), join(folder, 'README.md'));
    pack(folder, destination);
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const [given] = process.argv.slice(2);
if (given) {
  // npm runs a script in the project's root, and says in INIT_CWD where the user was.
  const destination = resolve(process.env.INIT_CWD ?? '.', given);
  execSync('npm run --silent build', { stdio: 'inherit' });
  pack('.', destination);
  for (const small of SMALL_PACKAGES) await packSmall(small, destination);
} else {
  console.error('Name a folder for the archives: npm run pack:all -- DIR');
  process.exitCode = 2;
}
