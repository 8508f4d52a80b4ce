import {
  context,
  isSpanContextValid,
  propagation,
  SpanKind,
  SpanStatusCode,
  trace,
  type Span,
} from '@opentelemetry/api';
import type { Request, RequestHandler, Response } from 'express';
import { knownMethod } from '../lib/http.ts';
import { version } from '../lib/version.ts';
import { locals } from './locals.ts';

/** The span that OpenTelemetry's HTTP instrumentation has begun for this request, if it is loaded. */
function instrumentedSpan(): Span | undefined {
  // The SDK's spans have a `kind`. An active span that is not a server's is left over from the
  // start of the service.
  const span: (Span & { kind?: SpanKind }) | undefined = trace.getActiveSpan();
  return (span?.kind ?? SpanKind.SERVER) === SpanKind.SERVER ? span : undefined;
}

function endWithAnswer(span: Span, req: Request, res: Response): void {
  span.setAttributes({
    'http.request.method': knownMethod(req.method) ?? '_OTHER',
    'url.scheme': req.protocol,
    'url.path': req.path,
  });
  res.once('close', () => {
    if (res.headersSent) span.setAttribute('http.response.status_code', res.statusCode);
    if (res.statusCode >= 500) span.setStatus({ code: SpanStatusCode.ERROR });
    span.end();
  });
}

/** Gives each request a span, if the user has registered an OpenTelemetry SDK. */
export function tracing(): RequestHandler {
  const tracer = trace.getTracer('sealwire', version);
  return function traceRequest(req, res, next) {
    const instrumented = instrumentedSpan();
    if (instrumented) {
      locals(res).span = instrumented;
      next();
      return;
    }

    const parent = propagation.extract(trace.deleteSpan(context.active()), req.headers);
    const name = knownMethod(req.method) ?? 'HTTP';
    const span = tracer.startSpan(name, { kind: SpanKind.SERVER }, parent);
    // Without an SDK, a span has no ids.
    if (!isSpanContextValid(span.spanContext())) {
      next();
      return;
    }
    locals(res).span = span;
    endWithAnswer(span, req, res);
    context.with(trace.setSpan(parent, span), next);
  };
}

/** Names the request's span after its route's template. */
export function traceRoute(res: Response, route: string): void {
  locals(res).span?.setAttribute('http.route', route).updateName(`${res.req.method} ${route}`);
}
