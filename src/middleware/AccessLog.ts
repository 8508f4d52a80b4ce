import { randomUUID } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import type { Span } from '@opentelemetry/api';
import type { Request, RequestHandler } from 'express';
import { REQUEST_ID } from '../lib/http.ts';
import type { EndedBy, LogContext, Logger } from '../lib/logger/Logger.ts';
import type { Metrics } from '../lib/Metrics.ts';
import { clientAddress } from './client-address.ts';
import { locals } from './locals.ts';
import { sealedCallOf, statusSent } from './sealed-call.ts';
import { wasStalled } from './stalls.ts';
import { traceAnswered, type Answered } from './tracing.ts';

/** nginx's status for a client that left before its answer. */
const CLIENT_CLOSED = 499;
const UNTRUSTED_PROXY =
  'A request has X-Forwarded-For, but TRUST_PROXY is off. If a proxy is in front, set it, or all callers share one rate limit';
const VALID_ID = /^[\w.-]{1,128}$/;
// W3C Trace Context, 3.2: no all-zero ids, no version ff, and more fields only after version 00.
const TRACEPARENT =
  /^(?!ff|00.{53}-)[\da-f]{2}-(?!0{32})([\da-f]{32})-(?!0{16})[\da-f]{16}-[\da-f]{2}(?:-|$)/;

function logContextOf(headers: IncomingHttpHeaders, span: Span | undefined): LogContext {
  const { [REQUEST_ID]: offered, traceparent } = headers;
  const ids = span?.spanContext();
  return {
    requestId: typeof offered === 'string' && VALID_ID.test(offered) ? offered : randomUUID(),
    traceId: ids?.traceId ?? TRACEPARENT.exec(String(traceparent))?.[1],
    spanId: ids?.spanId,
  };
}

/** Gives each request its id, and at its end one line in the log and one count in the metrics. */
export class AccessLog {
  readonly #logger: Logger;
  readonly #metrics: Metrics | undefined;
  #hasWarnedOfProxy = false;

  constructor(logger: Logger, metrics: Metrics | undefined) {
    this.#logger = logger;
    this.#metrics = metrics;
  }

  readonly step: RequestHandler = (req, res, next) => {
    const started = performance.now();
    const { method, path } = req;
    const state = locals(res);
    // Now, because a closed socket no longer knows its peer.
    const ip = (state.ip = clientAddress(req));
    const context = (state.logContext = logContextOf(req.headers, state.span));
    res.setHeader(REQUEST_ID, context.requestId);
    const call = sealedCallOf(req);
    if (call) call.requestId = context.requestId;
    this.#warnOfProxy(req);

    res.on('close', () => {
      const status = statusSent(res) ?? CLIENT_CLOSED;
      const wasCut = res.headersSent && !res.writableEnded;
      this.#record(
        context,
        { method, path, route: state.route, headers: req.headers, ip, status, started },
        state.endedBy ?? (wasCut ? (wasStalled(res) ? 'stall' : 'disconnect') : undefined),
      );
    });
    this.#logger.within(context, next);
  };

  /** For a request that did not pass `step`. It gets its span here too. */
  add(answered: Answered, requestId: string | undefined): void {
    const context = logContextOf(answered.headers, traceAnswered(answered));
    this.#record({ ...context, requestId: requestId ?? context.requestId }, answered);
  }

  #record(context: LogContext, answered: Answered, endedBy?: EndedBy): void {
    const { method, path, route = 'unmatched', headers, ip, status, started } = answered;
    const elapsed = performance.now() - started;
    const durationMs = Math.round(elapsed * 100) / 100;
    const userAgent = headers['user-agent'];
    this.#logger.access(context, { method, path, status, endedBy, durationMs, ip, userAgent });
    this.#metrics?.request(method, route, status, elapsed / 1000);
  }

  #warnOfProxy({ headers, app }: Request): void {
    if (this.#hasWarnedOfProxy || !headers['x-forwarded-for'] || app.get('trust proxy')) return;
    this.#hasWarnedOfProxy = true;
    this.#logger.warn(UNTRUSTED_PROXY);
  }
}
