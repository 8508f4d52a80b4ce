import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { afterEach, beforeEach } from '@jest/globals';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const COMMAND = join(ROOT, 'dist/cli/main.js');

/** An empty folder for each test of a file, in which to run the built command. */
export class Workspace {
  constructor() {
    beforeEach(() => void (this.folder = fs.mkdtempSync(join(tmpdir(), 'sealwire-'))));
    afterEach(() => fs.rmSync(this.folder, { recursive: true }));
  }

  path = (name) => join(this.folder, name);
  read = (name, encoding) => fs.readFileSync(this.path(name), encoding);
  mode = (name) => fs.statSync(this.path(name)).mode & 0o777;
  names = () => fs.readdirSync(this.folder).sort();

  write(files) {
    for (const [name, data] of Object.entries(files)) fs.writeFileSync(this.path(name), data);
  }

  /** Detached, so that it never finds the terminal of whoever runs the tests. */
  start(line, options = {}) {
    const args = [COMMAND, ...line.split(' ')];
    return spawn(process.execPath, args, { cwd: this.folder, detached: true, env: {}, ...options });
  }

  async run(line, input = '', options = {}) {
    const child = this.start(line, options);
    // A command that refuses its flags never reads its input.
    child.stdin.on('error', () => {}).end(input);
    const [bytes, stderr, [code]] = await Promise.all([
      child.stdout ? buffer(child.stdout) : '',
      text(child.stderr),
      once(child, 'close'),
    ]);
    return { code, stdout: bytes.toString(), stderr, bytes };
  }
}
