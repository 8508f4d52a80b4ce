// A reader's project: an empty folder with the built package installed, and a free port for 8080.
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import { scratchDirectory } from '../support/cleanup.ts';
import { blocks } from '../support/manual.ts';
import { CLI, launch, MAIN } from '../support/process.ts';
import { freePort } from '../support/service.ts';
import { until } from '../support/until.ts';
import { ROOT } from '../support/Workspace.ts';

/** The file that an example names in its first line, as in `// orders.mjs`. */
export const fileNameIn = (code) => /^(?:\/\/|#) ([\w./-]+\.\w+)\b/.exec(code)?.[1];

/** Stands in for a small package. The package tests use the real ones. */
function alias(folder, name, entry) {
  const path = (file) => join(folder, 'node_modules', name, file);
  fs.mkdirSync(path(''));
  fs.writeFileSync(path('package.json'), '{ "type": "module", "exports": "./index.js" }');
  for (const file of ['index.js', 'index.d.ts'])
    fs.writeFileSync(path(file), `export * from '${entry}';`);
}

/** The package, and beside it all that this checkout has installed. */
function install(folder) {
  const installed = join(ROOT, 'node_modules');
  fs.mkdirSync(join(folder, 'node_modules'));
  fs.symlinkSync(ROOT, join(folder, 'node_modules/sealwire'));
  for (const name of fs.readdirSync(installed).filter((each) => !each.startsWith('.')))
    fs.symlinkSync(join(installed, name), join(folder, 'node_modules', name));
  alias(folder, 'sealwire-client', 'sealwire/client');
  alias(folder, 'sealwire-express', 'sealwire/express');
  fs.writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
}

/** The JavaScript examples of `pages` are saved in it from the start. */
export async function newProject(...pages) {
  const [cwd, port] = [scratchDirectory(), await freePort()];
  const onPort = (text) => text.replaceAll('8080', port);
  function save(name, code) {
    fs.mkdirSync(dirname(join(cwd, name)), { recursive: true });
    fs.writeFileSync(join(cwd, name), onPort(code));
  }
  install(cwd);
  for (const code of pages.flatMap((page) => blocks(page, 'js'))) save(fileNameIn(code), code);

  const shell = (script) => {
    const direct = onPort(script)
      .replaceAll('npx sealwire', `node '${CLI}'`)
      .replaceAll('npx openapi-typescript', 'node node_modules/openapi-typescript/bin/cli.js')
      .replaceAll('npx esbuild', 'node_modules/esbuild/bin/esbuild')
      .replaceAll('npx tsx', 'node --import tsx')
      .replace('npm start', `node '${MAIN}'`);
    return launch('sh', ['-ec', direct], { cwd, env: { PORT: port } });
  };
  return {
    cwd,
    onPort,
    save,
    read: (name) => fs.readFileSync(join(cwd, name), 'utf8'),
    async run(script) {
      const run = shell(script);
      if ((await run.exited) !== 0) throw new Error(`${script}\n${run.stdout}${run.stderr}`);
      return run.stdout;
    },
    /** The last line is a server. Resolves to a function that stops it. */
    async serve(script) {
      const run = shell(script.trim().replace(/.*$/, 'exec env $&'));
      await until(() => {
        if (run.isOver) throw new Error(run.stderr);
        return fetch(`http://localhost:${port}/healthz`).catch(() => false);
      });
      return () => run.child.kill() && run.exited;
    },
  };
}
