import type { RequestHandler } from 'express';
import type { Logger } from '../lib/logger/Logger.ts';
import type { Metrics } from '../lib/Metrics.ts';
import { clientAddress } from './client-address.ts';
import { locals } from './locals.ts';

/** nginx's status for a client that left before its answer. */
const CLIENT_CLOSED = 499;

export function accessLog(logger: Logger, metrics: Metrics | undefined): RequestHandler {
  return function logAccess(req, res, next) {
    const started = performance.now();
    const { method, path } = req;
    const state = locals(res);
    // Now, because a closed socket no longer knows its peer.
    state.ip = clientAddress(req);

    res.on('close', () => {
      const elapsed = performance.now() - started;
      const status = res.headersSent ? res.statusCode : CLIENT_CLOSED;
      logger.access(state.logContext, {
        method,
        path,
        status,
        durationMs: Math.round(elapsed * 100) / 100,
        ip: state.ip,
        userAgent: req.headers['user-agent'],
      });
      metrics?.request(method, state.route ?? 'unmatched', status, elapsed / 1000);
    });
    next();
  };
}
