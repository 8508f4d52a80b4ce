import { END_PARAMETER } from '../../lib/http.ts';
// The last step of a route that declares `events`.
import type { RequestHandler, Response } from 'express';
import type { z } from 'zod';
import type { ErrorFormat } from '../../abstractions/ErrorFormat.ts';
import { sealOf } from '../../middleware/encryption/ResponseSeal.ts';
import { schemaEnforcer } from '../answers.ts';
import { lifecycleOf } from '../RequestLifecycle.ts';
import { nameOf, statusesOf, type Route } from '../route.ts';
import { EventStream } from './EventStream.ts';
import { allowSilence, untilClosed } from './keep-open.ts';
import type { OpenStreams } from './OpenStreams.ts';

/** Well within the minute after which nginx and most load balancers give up on a quiet answer. */
const HEARTBEAT_MS = 15_000;

function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return Symbol.asyncIterator in Object(value);
}

/** The headers leave with the first event or heartbeat. Until then, an error can take their place. */
function prepareHead(res: Response, status: number): void {
  res.statusCode = status;
  res.setHeader('content-type', `text/event-stream; charset=utf-8; ${END_PARAMETER}`);
  // `no-transform` keeps proxies from compressing it, which would hold events back.
  res.setHeader('cache-control', 'no-store, no-transform');
  res.setHeader('x-accel-buffering', 'no');
}

export function eventsStep(
  route: Route,
  schema: z.ZodType,
  { streams, errorFormat }: { streams: OpenStreams; errorFormat: ErrorFormat },
): RequestHandler {
  const [status] = statusesOf(route);
  const { heartbeatMs = HEARTBEAT_MS } = route;
  const setup = {
    enforceSchema: schemaEnforcer(schema, route, 'events'),
    heartbeatMs,
    errorFormat,
  };

  return function streamEvents(req, res, next) {
    const lifecycle = lifecycleOf(res);
    const fail = (error: unknown): void => {
      // An error handler's `res.json` would keep this type.
      if (!res.headersSent) res.removeHeader('content-type');
      next(error);
    };
    const stream = (events: unknown): void => {
      // The handler has answered by itself, such as with a redirect.
      if (res.writableEnded && !isAsyncIterable(events)) return;
      if (!isAsyncIterable(events))
        throw new TypeError(`${nameOf(route)}: a route with events needs "async *handler"`);
      allowSilence(res);
      const opened = new EventStream(res, setup);
      streams.add(opened, Promise.all([opened.send(events, fail), untilClosed(res)]));
    };

    prepareHead(res, status);
    // Classic encryption cannot carry events, and refuses here.
    sealOf(res)?.head();
    if (res.writableEnded) return;
    // A HEAD has no use for events, and would never learn that they are over.
    if (req.method === 'HEAD') {
      res.end();
      return;
    }
    const lastEventId = req.get('last-event-id');
    lifecycle.context.lastEventId = lastEventId === '' ? undefined : lastEventId;
    lifecycle.run(() => route.handler(lifecycle.context), stream, fail);
  };
}
