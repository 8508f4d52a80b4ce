import type { RequestHandler } from 'express';
import type { Logger } from '../lib/logger/Logger.ts';
import type { Metrics } from '../lib/Metrics.ts';
import { clientAddress } from './client-address.ts';
import { wasAnswered } from './encryption/uploads/answer-instead.ts';
import { locals } from './locals.ts';

/** nginx's status for a client that left before its answer. */
const CLIENT_CLOSED = 499;
const UNTRUSTED_PROXY =
  'A request has X-Forwarded-For, but TRUST_PROXY is off. If a proxy is in front, set it, or all callers share one rate limit';

export function accessLog(logger: Logger, metrics: Metrics | undefined): RequestHandler {
  let warnedOfProxy = false;
  return function logAccess(req, res, next) {
    const started = performance.now();
    const { method, path } = req;
    const state = locals(res);
    // Now, because a closed socket no longer knows its peer.
    state.ip = clientAddress(req);
    if (!warnedOfProxy && req.headers['x-forwarded-for'] && !req.app.get('trust proxy')) {
      warnedOfProxy = true;
      logger.warn(UNTRUSTED_PROXY);
    }

    res.on('close', () => {
      const elapsed = performance.now() - started;
      const status = wasAnswered(res) ? res.statusCode : CLIENT_CLOSED;
      const wasCut = res.headersSent && !res.writableEnded;
      logger.access(state.logContext, {
        method,
        path,
        status,
        endedBy: state.endedBy ?? (wasCut ? 'disconnect' : undefined),
        durationMs: Math.round(elapsed * 100) / 100,
        ip: state.ip,
        userAgent: req.headers['user-agent'],
      });
      metrics?.request(method, state.route ?? 'unmatched', status, elapsed / 1000);
    });
    next();
  };
}
