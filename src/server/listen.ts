import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { App } from '../App.ts';
import type { LoadedConfig } from '../config/index.ts';
import { errorCode } from '../lib/error-code.ts';
import type { Metrics } from '../lib/Metrics.ts';
import { StartupError } from '../lib/StartupError.ts';
import { apiServer } from './api-server.ts';
import { BACKLOG } from './Connections.ts';

export interface Listening {
  port: number;
  metricsPort: number | undefined;
  /** Finishes the requests in progress, then closes the servers and the App. */
  close: () => Promise<void>;
}

const REASONS: Record<string, string> = {
  EADDRINUSE: 'is already in use',
  EACCES: 'needs privileges that this user does not have',
};

function metricsServer({ registry }: Metrics): Server {
  return createServer((req, res) => {
    if (req.url?.split('?', 1)[0] !== '/metrics') {
      res.writeHead(404).end();
      return;
    }
    registry.metrics().then(
      (text) => res.writeHead(200, { 'Content-Type': registry.contentType }).end(text),
      () => res.writeHead(500).end(),
    );
  });
}

async function bind(
  server: Server,
  setting: 'PORT' | 'METRICS_PORT',
  { services: { config }, log }: App<LoadedConfig>,
): Promise<number> {
  const port = config[setting] ?? 0;
  const host = setting === 'PORT' ? 'HOST' : 'METRICS_HOST';
  try {
    await once(server.listen(port, config[host], BACKLOG), 'listening');
  } catch (error) {
    const code = errorCode(error);
    throw new StartupError(
      `${setting} ${port} ${REASONS[code] ?? `cannot be opened on ${host} (${code})`}`,
    );
  }
  // Such as running out of file descriptors: the connections that are open go on.
  server.on('error', (error) => log.error('A connection could not be accepted', { error }));
  return (server.address() as AddressInfo).port;
}

export async function listen(app: App<LoadedConfig>): Promise<Listening> {
  const { server, connections } = apiServer(app);
  const metrics = app.services.metrics && metricsServer(app.services.metrics);
  const close = async (): Promise<void> => {
    // Only once nothing listens here, so that their clients reconnect to another process.
    await connections.drain(() => void app.endStreams());
    metrics?.close().closeAllConnections();
    await app.close();
  };
  try {
    const metricsPort = metrics && (await bind(metrics, 'METRICS_PORT', app));
    return { port: await bind(server, 'PORT', app), metricsPort, close };
  } catch (error) {
    await close();
    throw error;
  }
}
