// An idle keep-alive connection must not keep the body of its last request.
import { Agent } from 'node:http';
import { resolve } from 'node:path';
import { describe, expect, test } from '@jest/globals';
import { FIXED_CLASSIC, makeEnvelope, SECRET } from '../../support/classic.ts';
import { onCleanup } from '../../support/cleanup.ts';
import { ALPHA, API_KEYS } from '../../support/credentials.ts';
import { spawnService } from '../../support/process.ts';
import { send } from '../../support/wire.ts';

const CONNECTIONS = 12;
/** 990 kB, which take 20 MB once they are parsed. */
const BODY = `{"value":[${Array(330_000).fill('{}')}]}`;
const service = await spawnService(
  {
    ...FIXED_CLASSIC,
    API_KEYS,
    SECRET_KEY: SECRET,
    KEEP_ALIVE_TIMEOUT_MS: '300000',
  },
  {
    args: [
      '--max-old-space-size=128',
      '--expose-gc',
      resolve('tests/fixtures/measured-service.js'),
    ],
  },
);
const envelope = makeEnvelope(BODY);

const put = (path, headers, body, agent) =>
  send(service.url, { method: 'PUT', path, headers, body, agent });
const MODES = {
  plain: (path, headers, agent) =>
    put(path, { ...headers, 'content-type': 'application/json' }, BODY, agent),
  classic: (path, headers, agent) =>
    put(path, { ...headers, 'x-encrypted': 'true' }, envelope, agent),
};
const memory = async () => Number((await send(service.url, { path: '/memory' })).text);

describe.each(Object.entries(MODES))('%s', (_mode, call) => {
  test.each([
    ['with no credential', '/taken', {}, 401],
    ['that is taken', '/taken', { authorization: ALPHA }, 200],
    ['that fails its schema', '/refused', {}, 400],
    ['that no one reads', '/unread', {}, 200],
    ['for no route', '/missing', {}, 404],
  ])(
    'nothing is kept of a body %s',
    async (_name, path, headers, status) => {
      const before = await memory();
      const agents = Array.from({ length: CONNECTIONS }, () => new Agent({ keepAlive: true }));
      onCleanup(() => agents.forEach((agent) => agent.destroy()));
      for (const agent of agents) expect((await call(path, headers, agent)).status).toBe(status);
      expect((await memory()) - before).toBeLessThan((CONNECTIONS / 2) * BODY.length);
    },
    60_000,
  );
});
