import type { RequestHandler, Response } from 'express';
import type { Logger } from '../lib/logger/Logger.ts';
import type { Metrics } from '../lib/Metrics.ts';
import { clientAddress } from './client-address.ts';
import { locals } from './locals.ts';
import { sealedCallOf } from './sealed-call.ts';
import { wasStalled } from './stalls.ts';

/** nginx's status for a client that left before its answer. */
const CLIENT_CLOSED = 499;
const UNTRUSTED_PROXY =
  'A request has X-Forwarded-For, but TRUST_PROXY is off. If a proxy is in front, set it, or all callers share one rate limit';

function statusOf(res: Response): number {
  if (res.headersSent) return res.statusCode;
  // The tunnel may have answered in the App's place.
  const call = sealedCallOf(res.req);
  return call?.failure && !call.hasCallerLeft ? call.failure.status : CLIENT_CLOSED;
}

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
      const status = statusOf(res);
      const wasCut = res.headersSent && !res.writableEnded;
      logger.access(state.logContext, {
        method,
        path,
        status,
        endedBy: state.endedBy ?? (wasCut ? (wasStalled(res) ? 'stall' : 'disconnect') : undefined),
        durationMs: Math.round(elapsed * 100) / 100,
        ip: state.ip,
        userAgent: req.headers['user-agent'],
      });
      metrics?.request(method, state.route ?? 'unmatched', status, elapsed / 1000);
    });
    next();
  };
}
