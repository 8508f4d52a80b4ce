// The ways into the tunnel, each in front of the same handler, so that one test can run through all.
import { once } from 'node:events';
import { createServer } from 'node:http';
import express5 from 'express';
import express4 from 'express4';
import { encryption } from '../../src/adapters/express.ts';
import { Gateway } from '../../src/adapters/Gateway.ts';
import { sealedServer } from '../../src/adapters/node.ts';
import { createFetch } from '../../src/client/index.ts';
import { onCleanup } from './cleanup.ts';
import { newServiceKey } from './sealed.ts';
import { startServer, startService } from './service.ts';

export const KEY = newServiceKey();

/** Lets a server listen on a free port until the file's tests are over. */
export async function listenOn(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => server.close().closeAllConnections();
  onCleanup(close);
  const { port } = server.address();
  return { url: `http://127.0.0.1:${port}`, port, close, server };
}

function serverFor(handler, upgrade) {
  const server = createServer(handler);
  return upgrade ? server.on('upgrade', upgrade) : server;
}

function settingsFor({
  privateKeys,
  paths,
  outerHeaders = [],
  plainCookies = [],
  origins = [],
  redisUrl,
  env,
}) {
  return {
    ENCRYPTION_PRIVATE_KEYS: privateKeys,
    ENCRYPTION_PATHS: paths.join(),
    ENCRYPTION_OUTER_HEADERS: outerHeaders.join(),
    ENCRYPTION_PLAIN_COOKIES: plainCookies.join(),
    CORS_ORIGINS: origins.join(),
    CORS_CREDENTIALS: 'true',
    REDIS_URL: redisUrl,
    ...env,
  };
}

const inExpress = (express) => (handler, options) =>
  startServer(express().use(encryption(options), handler));

const WAYS = {
  App: (handler, options) =>
    startService(settingsFor(options), [], {
      builtIns: [],
      middleware: [(req, res, next) => handler(req, res, next)],
      upgrade: options.upgrade,
    }),
  'Express 4': inExpress(express4),
  'Express 5': inExpress(express5),
  sealedServer: (handler, options) =>
    listenOn(sealedServer(serverFor(handler, options.upgrade), options)),
  async gateway(handler, options) {
    const backend = await listenOn(serverFor(handler, options.upgrade));
    const { plainPaths = [] } = options;
    const gateway = new Gateway({
      upstream: new URL(backend.url),
      plainPaths,
      bodyLimit: Infinity,
      timeoutMs: 30_000,
    });
    const parts = {
      builtIns: [],
      gateway,
      upgrade: gateway.upgrade,
      onClose: () => gateway.close(),
    };
    return startService(settingsFor(options), [], parts);
  },
};

export const WAY_NAMES = Object.keys(WAYS);
/** Middleware never sees an upgrade. */
export const WAYS_WITH_WEBSOCKETS = WAY_NAMES.filter((name) => !name.startsWith('Express'));

/**
 * Serves `handler(req, res)` behind one way in, and gives its `url` and a client, `api`. `options`
 * are the tunnel's, with `upgrade` for a listener and `env` for an App's other settings.
 */
export async function startWay(way, handler, options = {}) {
  const service = await WAYS[way](handler, { privateKeys: KEY.entry, paths: ['/'], ...options });
  return { ...service, api: createFetch({ baseUrl: service.url, publicKey: KEY.jwk }) };
}
