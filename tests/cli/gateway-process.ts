import { createFetch } from '../../src/client/index.ts';
import { CLI, spawnService } from '../support/process.ts';
import { KEY } from '../support/ways.ts';

/** The real command, with a client for it. */
export async function spawnGateway(upstream, flags = ['--paths', '/'], env = {}) {
  const args = [CLI, 'gateway', upstream, ...flags];
  const run = await spawnService({ ENCRYPTION_PRIVATE_KEYS: KEY.entry, ...env }, { args });
  return Object.assign(run, { api: createFetch({ baseUrl: run.url, publicKey: KEY.jwk }) });
}
