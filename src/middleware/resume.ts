import { context, trace } from '@opentelemetry/api';
import type { Response } from 'express';
import type { Logger } from '../lib/logger/Logger.ts';
import { locals } from './locals.ts';

/** Runs `work` with the request id and in the trace of this request. */
export type Resume = (res: Response, work: () => void) => void;

/**
 * Other people's middleware may call `next` from a callback that another request began, as a
 * connection pool does. What follows would then be logged and traced as that other request.
 */
export function resumeWith(logger: Logger): Resume {
  return function resume(res, work) {
    const { logContext, span } = locals(res);
    const isInOwnTrace = trace.getActiveSpan()?.spanContext().traceId === logContext.traceId;
    if (!span || isInOwnTrace) logger.within(logContext, work);
    else context.with(trace.setSpan(context.active(), span), () => logger.within(logContext, work));
  };
}
