import { randomUUID } from 'node:crypto';
import type { RequestHandler } from 'express';
import type { Logger } from '../lib/logger/Logger.ts';
import { REQUEST_ID } from '../lib/http.ts';
import { locals } from './locals.ts';

const VALID_ID = /^[\w.-]{1,128}$/;
// W3C Trace Context, 3.2: no all-zero ids, no version ff, and more fields only after version 00.
const TRACEPARENT =
  /^(?!ff|00.{53}-)[\da-f]{2}-(?!0{32})([\da-f]{32})-(?!0{16})[\da-f]{16}-[\da-f]{2}(?:-|$)/;

function traceIdIn(traceparent: unknown): string | undefined {
  return typeof traceparent === 'string' ? TRACEPARENT.exec(traceparent)?.[1] : undefined;
}

export function requestId(logger: Logger): RequestHandler {
  return function assignRequestId(req, res, next) {
    const { [REQUEST_ID]: offered, traceparent } = req.headers;
    const ids = locals(res).span?.spanContext();
    const context = {
      requestId: typeof offered === 'string' && VALID_ID.test(offered) ? offered : randomUUID(),
      traceId: ids?.traceId ?? traceIdIn(traceparent),
      spanId: ids?.spanId,
    };
    locals(res).logContext = context;
    res.setHeader(REQUEST_ID, context.requestId);
    logger.within(context, next);
  };
}
