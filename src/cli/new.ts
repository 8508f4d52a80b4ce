import { execSync } from 'node:child_process';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type { Command } from 'commander';
import { errorCode } from '../lib/error-code.ts';
import { version } from '../lib/version.ts';
import { fileError } from './support/failures.ts';
import { examples } from './support/flags.ts';
import { createFile } from './support/output.ts';
import { newSealedKey } from './support/service-keys.ts';

const NEXT_STEPS = `
  npm install
  npm test
  npm run dev

The service's private key is in .env, which git ignores. README.md says what each file is for.`;

export function newProject(program: Command): void {
  program
    .command('new')
    .description('start a project: one controller, its test, fresh keys and a Dockerfile')
    .argument('<dir>', 'a folder that is empty, or not there yet')
    .addHelpText('after', examples('sealwire new shop', 'sealwire new .'))
    .action(async (folder: string) => {
      await createProject(folder);
      console.error(`Made a project in ${folder}. In that folder, run:\n${NEXT_STEPS}`);
    });
}

const TEMPLATE = fileURLToPath(new URL('new/template', import.meta.url));
/** Under their real names, npm and git would act on these files in this package. */
const REAL_NAMES: Record<string, string> = {
  gitignore: '.gitignore',
  dockerignore: '.dockerignore',
  'env.example': '.env.example',
  'package.template.json': 'package.json',
  'tsconfig.template.json': 'tsconfig.json',
};
/** A folder that holds only these still counts as empty. */
const HARMLESS = ['.git', '.DS_Store'];
/** The user's umask narrows this, as it does for any new file. */
const ORDINARY_MODE = 0o666;

function requireEmpty(folder: string): void {
  let names: string[] = [];
  try {
    names = fs.readdirSync(folder);
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') throw fileError('write', folder, error);
  }
  if (names.some((name) => !HARMLESS.includes(name)))
    throw new Error(`${folder} is not empty, and was left as it is: name a new folder`);
}

/** The folder's name, in a form that both npm and Docker take. */
function projectName(folder: string): string {
  const words = basename(resolve(folder))
    .toLowerCase()
    .match(/[a-z\d]+/g);
  const name = words?.join('-') ?? 'service';
  // A package of this name would import itself in place of its dependency.
  return name === 'sealwire' ? 'sealwire-service' : name;
}

function templateFiles(name: string, archivePath: string): [path: string, text: string][] {
  return fs
    .readdirSync(TEMPLATE, { recursive: true, encoding: 'utf8' })
    .filter((path) => fs.statSync(join(TEMPLATE, path)).isFile())
    .map((path) => [
      REAL_NAMES[path] ?? path,
      fs
        .readFileSync(join(TEMPLATE, path), 'utf8')
        .replaceAll('PROJECT_NAME', name)
        .replaceAll('ARCHIVE_PATH', archivePath),
    ]);
}

/** Writes the project into an empty folder. It replaces no file, not even one that appears meanwhile. */
async function createProject(folder: string): Promise<void> {
  requireEmpty(folder);
  const archivePath = `vendor/sealwire-${version}.tgz`;
  const { entry, publicJwk } = await newSealedKey();
  const files: [path: string, content: string | Buffer][] = [
    ...templateFiles(projectName(folder), archivePath),
    [archivePath, packOwnPackage()],
    ['public-key.json', `${publicJwk}\n`],
  ];

  for (const [path, content] of files) {
    const file = join(folder, path);
    try {
      fs.mkdirSync(dirname(file), { recursive: true });
    } catch (error) {
      throw fileError('write', folder, error);
    }
    createFile(file, content, ORDINARY_MODE);
  }
  const example = fs.readFileSync(join(folder, '.env.example'), 'utf8');
  createFile(join(folder, '.env'), example.replace(/^ENCRYPTION_PRIVATE_KEYS=/m, `$&${entry}`));
}

const PACKAGE_ROOT = fileURLToPath(new URL('../..', import.meta.url));

/**
 * This very package as an archive, however it was installed. A project that holds it installs
 * anywhere, in a Docker build too, with no need for the first archive or for access to git.
 */
function packOwnPackage(): Buffer {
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
