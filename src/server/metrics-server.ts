import { createServer, type Server } from 'node:http';
import type { Metrics } from '../lib/Metrics.ts';

export function metricsServer({ registry }: Metrics): Server {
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
