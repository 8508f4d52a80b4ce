// Follows the tutorial from top to bottom in an empty folder, on a free port. Needs curl.
//
//   sh        is typed into the first terminal. Its last line is a server.
//   console   is typed into the second terminal, and must print what the page shows.
//
// Any other block that names a file in its first line is saved.
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import { runTranscript } from '../manual/follow.ts';
import { fileNameIn } from '../manual/project.ts';
import { scratchDirectory } from '../support/cleanup.ts';
import { allBlocks } from '../support/manual.ts';
import { freePort } from '../support/service.ts';
import { until } from '../support/until.ts';
import { archiveOf, INSTALL_MS, save, shell, start } from './installation.ts';

const PAGE = 'wiki/tutorial.md';
const port = await freePort();
const onPort = (text) => text.replaceAll('8080', port);
const folder = scratchDirectory();
const cwd = join(folder, 'notes');

/** It keeps its variables from one command to the next, and gives their errors after their output. */
const secondTerminal = {
  onPort,
  run: (command) =>
    shell(
      `touch ../variables && . ../variables
      { ${onPort(command).replace(/^curl/, 'curl --silent')}; } || true
      export -p > ../variables`,
      cwd,
    ),
};

async function waitFor(run, condition) {
  await until(() => {
    if (run.isOver) throw new Error(run.stdout + run.stderr);
    return condition();
  }, INSTALL_MS);
}

const startsOf = (run) => run.stdout.match(/"Listening"/g)?.length ?? 0;

async function startService(script, where) {
  const run = start(script, where, { SEALWIRE: archiveOf('sealwire'), PORT: port });
  await waitFor(run, () => startsOf(run) > 0);
  return run;
}

async function pressControlC(run) {
  process.kill(-run.child.pid, 'SIGINT');
  await run.exited;
}

test(
  'the tutorial does what it shows',
  async () => {
    let service;
    for (const { language, code } of allBlocks(PAGE)) {
      const name = fileNameIn(code);
      if (language === 'console') {
        await runTranscript(secondTerminal, code);
      } else if (language === 'sh') {
        if (service) await pressControlC(service);
        service = await startService(code, service ? cwd : folder);
      } else if (name) {
        const starts = startsOf(service);
        save(cwd, name, onPort(code));
        if (name === 'src/app.ts') await waitFor(service, () => startsOf(service) > starts);
      }
    }
    expect(service.stdout).toMatch(/"path":"\/v1\/notes"/);
    expect(service.stdout).not.toMatch(/tea at five|Deployed|"level":"(warn|error)"/);
  },
  3 * INSTALL_MS,
);
