import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from '@jest/globals';

const steps = [];

afterAll(async () => {
  await Promise.all(steps.map((step) => step()));
  for (const directory of directories) rmSync(directory, { recursive: true, force: true });
});

/** Runs `step` once the file's tests are over. */
export function onCleanup(step) {
  steps.push(step);
}

const directories = [];

export function scratchDirectory() {
  directories.push(mkdtempSync(join(tmpdir(), 'sealwire-')));
  return directories.at(-1);
}
