import type { IncomingHttpHeaders } from 'node:http';
import {
  context,
  isSpanContextValid,
  propagation,
  SpanKind,
  SpanStatusCode,
  trace,
  type Context,
  type Span,
} from '@opentelemetry/api';
import type { RequestHandler, Response } from 'express';
import { knownMethod } from '../lib/http.ts';
import { version } from '../lib/version.ts';
import { locals } from './locals.ts';
import { sealedCallOf, statusSent } from './sealed-call.ts';

/** The span that OpenTelemetry's HTTP instrumentation has begun for this request, if it is loaded. */
function instrumentedSpan(): Span | undefined {
  // The SDK's spans have a `kind`. An active span that is not a server's is left over from the
  // start of the service.
  const span: (Span & { kind?: SpanKind }) | undefined = trace.getActiveSpan();
  return (span?.kind ?? SpanKind.SERVER) === SpanKind.SERVER ? span : undefined;
}

/** The caller's trace. A sealed call that names none joins the span of its outer request, if that has one. */
function parentOf(headers: IncomingHttpHeaders): Context {
  const active = context.active();
  return propagation.extract(instrumentedSpan() ? active : trace.deleteSpan(active), headers);
}

function startSpan(method: string, parent: Context, startTime?: number): Span | undefined {
  const known = knownMethod(method);
  const span = trace
    .getTracer('sealwire', version)
    .startSpan(known ?? 'HTTP', { kind: SpanKind.SERVER, startTime }, parent);
  // Without an SDK, a span has no ids.
  return isSpanContextValid(span.spanContext())
    ? span.setAttribute('http.request.method', known ?? '_OTHER')
    : undefined;
}

function nameSpan(span: Span | undefined, method: string, route: string): void {
  span?.setAttribute('http.route', route).updateName(`${knownMethod(method) ?? 'HTTP'} ${route}`);
}

function endSpan(span: Span, status: number | undefined): void {
  if (status !== undefined) span.setAttribute('http.response.status_code', status);
  if ((status ?? 0) >= 500) span.setStatus({ code: SpanStatusCode.ERROR });
  span.end();
}

/** Gives each request a span, if the user has registered an OpenTelemetry SDK. */
export const tracing: RequestHandler = (req, res, next) => {
  const isSealed = sealedCallOf(req) !== undefined;
  const instrumented = isSealed ? undefined : instrumentedSpan();
  const parent = parentOf(req.headers);
  const span = instrumented ?? startSpan(req.method, parent);
  locals(res).span = span;
  if (!span || instrumented) {
    next();
    return;
  }
  span.setAttribute('url.scheme', req.protocol);
  // Spans often go to a third party, which must learn no more of a sealed path than its template.
  if (!isSealed) span.setAttribute('url.path', req.path);
  res.once('close', () => endSpan(span, statusSent(res)));
  context.with(trace.setSpan(parent, span), next);
};

/** Names the request's span after its route's template. */
export function traceRoute(res: Response, route: string): void {
  nameSpan(locals(res).span, res.req.method, route);
}

/** A request that got its answer without passing the App's steps. */
export interface Answered {
  method: string;
  /** Without the query. */
  path: string;
  route: string | undefined;
  headers: IncomingHttpHeaders;
  ip: string;
  status: number;
  /** By `performance.now`. */
  started: number;
}

/** Makes the whole span of such a request. */
export function traceAnswered(answered: Answered): Span | undefined {
  const { method, route, headers, status, started } = answered;
  const span = startSpan(method, parentOf(headers), Date.now() - (performance.now() - started));
  if (route !== undefined) nameSpan(span, method, route);
  if (span) endSpan(span, status);
  return span;
}
