import { Writable } from 'node:stream';
import { createConduit } from '../../../examples/conduit/create-conduit.ts';
import { settings } from '../../../examples/conduit/settings.ts';
import { loadConfig } from '../../../src/index.ts';
import { listen } from '../../../src/server/listen.ts';
import { onCleanup } from '../../support/cleanup.ts';
import { callerFor, MODES } from '../../support/modes.ts';
import { TEST_SETTINGS } from '../../support/service.ts';

export const PASSWORD = 'a long password';
export const TOKEN_SECRET = 'a-secret-for-the-tokens-of-a-test';

export const refusal = (status, errors) => ({ status, body: { errors } });

/** Conduit on a real port, with an empty database. `mode` is `plain` or `sealed`. */
export async function startConduit(mode, env = {}) {
  const config = loadConfig({
    settings,
    envFile: false,
    env: {
      ...TEST_SETTINGS,
      ...MODES[mode].env,
      CONDUIT_DATABASE: ':memory:',
      PASSWORD_COST: '4',
      TOKEN_SECRET,
      ...env,
    },
  });
  const logOutput = new Writable({ write: (_chunk, _encoding, done) => done() });
  const { port, close } = await listen(await createConduit(config, { logOutput }));
  onCleanup(close);
  const url = `http://127.0.0.1:${port}`;
  const { call } = callerFor(mode, url);

  /** Calls the API with this `Authorization`, and gives the status and the body. */
  const as = (authorization) => async (method, path, json) => {
    const headers = authorization ? { authorization } : {};
    const { status, body } = await call(method, `/api${path}`, { json, headers });
    return { status, body };
  };
  const guest = as(undefined);

  /** Registers a user, and gives a function that calls the API as that user. */
  async function register(username) {
    const user = { username, email: `${username}@example.com`, password: PASSWORD };
    const { body } = await guest('POST', '/users', { user });
    return as(`Token ${body.user.token}`);
  }
  return { url, call, as, guest, register };
}
