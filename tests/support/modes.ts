// One test for all three ways to call a service. The encrypted ones refuse plaintext, so that a
// passing test cannot have fallen back to it.
import { createFetch } from '../../src/client/index.ts';
import { FIXED_CLASSIC, SECRET } from './classic.ts';
import { newServiceKey } from './sealed.ts';
import { startService } from './service.ts';

const key = newServiceKey();

export const MODES = {
  plain: { env: {} },
  classic: { env: { ...FIXED_CLASSIC, REQUIRE_ENCRYPTION: 'true' }, client: { secret: SECRET } },
  sealed: {
    env: { ENCRYPTION_PRIVATE_KEYS: key.entry, REQUIRE_ENCRYPTION: 'true' },
    client: { publicKey: key.jwk },
  },
};

export const MODE_NAMES = Object.keys(MODES);

export function callerFor(mode, baseUrl) {
  const { client } = MODES[mode];
  const send = client ? createFetch({ baseUrl, ...client }) : fetch;

  /** Takes `fetch`'s options, and `json` for a body. A JSON answer is parsed. */
  async function call(method, path, { json, ...init } = {}) {
    if (json !== undefined) {
      init.body = JSON.stringify(json);
      init.headers = { 'content-type': 'application/json', ...init.headers };
    }
    const response = await send(baseUrl + path, { method, redirect: 'manual', ...init });
    const { status, headers } = response;
    const text = await response.text();
    const isJson = text && headers.get('content-type')?.includes('json');
    return { status, headers, body: isJson ? JSON.parse(text) : text };
  }
  return { call };
}

/** `startService` without the built-in features, with a `call` in this mode. */
export async function startIn(mode, routes, { env, ...options } = {}) {
  const service = await startService({ ...MODES[mode].env, ...env }, routes, {
    builtIns: [],
    ...options,
  });
  return { ...service, ...callerFor(mode, service.url) };
}
