import { once } from 'node:events';
import { createServer } from 'node:http';
import { Writable } from 'node:stream';
import supertest from 'supertest';
import { BUILT_INS } from '../../src/components/index.ts';
import { App, BaseController, loadConfig } from '../../src/index.ts';
import { listen } from '../../src/server/listen.ts';
import { onCleanup } from './cleanup.ts';
import { until } from './until.ts';

export const TEST_SETTINGS = {
  NODE_ENV: 'test',
  HOST: '127.0.0.1',
  PORT: '0',
  LOG_DIR: 'off',
  RATE_LIMIT_MAX: '1000000',
  // Other tests may hold up the machine.
  MAX_EVENT_LOOP_DELAY_MS: '60000',
  EXPOSE_SECRETS_ROUTES: 'false',
};

export const parseLines = (text) =>
  text
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));

/** The real app on a real port, in this process, with `routes` as a feature of its own. `options` are App.create's and loadConfig's. */
export async function startService(env = {}, routes = [], options = {}) {
  let output = '';
  const logOutput = new Writable({
    write(chunk, _encoding, done) {
      output += chunk;
      done();
    },
  });
  const controller = new (class extends BaseController {
    routes = routes;
  })();
  const { settings, secretSettings, ...appOptions } = options;
  const config = loadConfig({
    env: { ...TEST_SETTINGS, ...env },
    envFile: false,
    settings,
    secretSettings,
  });
  const app = await App.create(config, {
    controllers: [controller],
    builtIns: Object.keys(BUILT_INS),
    logOutput,
    ...appOptions,
  });
  const listening = await listen(app);
  let closing;
  const close = () => (closing ??= listening.close());
  onCleanup(close);

  const url = `http://127.0.0.1:${listening.port}`;
  return {
    app,
    url,
    port: listening.port,
    http: supertest(url),
    close,
    output: () => output,
    logged: (matches) => until(() => parseLines(output).find(matches)),
    metrics: async () => (await fetch(`http://127.0.0.1:${listening.metricsPort}/metrics`)).text(),
  };
}

/** Any request listener on a real port. */
export async function startServer(listener) {
  const server = createServer(listener).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const close = () => server.close().closeAllConnections();
  onCleanup(close);
  const { port } = server.address();
  return { url: `http://127.0.0.1:${port}`, port, close };
}

// The parent's id keeps apart the ranges of two test runs on one machine.
let lastPort = 20_000 + 100 * ((process.ppid + Number(process.env.JEST_WORKER_ID)) % 120);

/** From this worker's own range: one that the kernel chose could be its next choice for another. */
export async function freePort() {
  const server = createServer().listen(++lastPort, '127.0.0.1');
  if (!(await once(server, 'listening').catch(() => false))) return freePort();
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}
