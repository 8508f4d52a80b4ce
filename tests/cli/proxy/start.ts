import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchDirectory } from '../../support/cleanup.ts';
import { CLI, launch } from '../../support/process.ts';
import { newServiceKey } from '../../support/sealed.ts';
import { until } from '../../support/until.ts';

export const key = newServiceKey();
export const SEALED = { ENCRYPTION_PRIVATE_KEYS: key.entry, REQUIRE_ENCRYPTION: 'true' };

/** `sealwire proxy` on a free port. Unless `env` gives it a secret, it pins `key`. */
export async function runProxy(upstream, flags = [], env = undefined) {
  const cwd = scratchDirectory();
  writeFileSync(join(cwd, 'key.pem'), key.pem);
  const pin = env ? [] : ['--key-file', 'key.pem'];
  const args = [CLI, 'proxy', upstream, '--port', '0', ...pin, ...flags];
  const run = launch(process.execPath, args, { cwd, env });
  const [url, port] = await until(() => {
    if (run.isOver) throw new Error(run.stderr);
    return /http:\/\/127\.0\.0\.1:(\d+)/.exec(run.stdout);
  });
  return Object.assign(run, { url, port: Number(port) });
}
