// The last step of a route that declares `events`.
import { once } from 'node:events';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { NextFunction, RequestHandler, Response } from 'express';
import { StatusCodes } from 'http-status-codes';
import type { z } from 'zod';
import type { ErrorFormat } from '../../abstractions/ErrorFormat.ts';
import { ApiError } from '../../abstractions/errors.ts';
import { END_PARAMETER } from '../../lib/http.ts';
import { sealOf } from '../../middleware/encryption/ResponseSeal.ts';
import { locals } from '../../middleware/locals.ts';
import { formatError } from '../../middleware/prepare-error.ts';
import { allowSilence } from '../../middleware/stalls.ts';
import { schemaEnforcer } from '../answers.ts';
import { lifecycleOf, type RequestLifecycle } from '../RequestLifecycle.ts';
import { nameOf, statusesOf, type Route } from '../route.ts';
import { untilClosed, type OpenStream, type OpenStreams } from './OpenStreams.ts';
import { END, errorEventText, eventText, HEARTBEAT, ServerEvent } from './server-event.ts';

const SHUTTING_DOWN = new ApiError(
  StatusCodes.SERVICE_UNAVAILABLE,
  'ShuttingDown',
  'The service is stopping, and the stream is not complete: connect again',
);

/** What all streams of one route share. */
interface StreamSetup {
  /**
   * Checks an event's data against the route's schema. It gives a promise if the schema is async.
   */
  enforceSchema: (data: unknown) => unknown;
  heartbeatMs: number;
  errorFormat: ErrorFormat;
}

/** Carries what one handler yields to its caller, until either of them or the service stops. */
class EventStream implements OpenStream {
  readonly #res: Response;
  readonly #lifecycle: RequestLifecycle;
  readonly #setup: StreamSetup;
  readonly #heartbeat: NodeJS.Timeout;
  #events: AsyncIterator<unknown> | undefined;
  #closingEvents: Promise<void> | undefined;

  constructor(res: Response, setup: StreamSetup) {
    this.#res = res;
    this.#lifecycle = lifecycleOf(res);
    this.#setup = setup;
    this.#heartbeat = setInterval(() => {
      if (this.#isOpen() && !res.writableNeedDrain) res.write(HEARTBEAT);
    }, setup.heartbeatMs);
    locals(res).endWithError = (error) => this.#endWith(error, 'error');
    this.#lifecycle.signal.addEventListener('abort', () => void this.#closeEvents());
  }

  /** Resolves once the handler has cleaned up. A failure goes to `next`, as on any route. */
  async send(events: AsyncIterable<unknown>, next: NextFunction): Promise<void> {
    try {
      this.#events = events[Symbol.asyncIterator]();
      while (this.#isOpen()) {
        const result = await this.#events.next();
        if (!this.#isOpen()) break;
        if (result.done) this.#res.end(END);
        else await this.#write(result.value);
      }
    } catch (error) {
      this.#lifecycle.fail(error, next);
    }
    clearInterval(this.#heartbeat);
    await this.#closeEvents();
  }

  shutDown(): void {
    // Even before its first event this is a 200: an EventSource gives up on any other status.
    if (this.#isOpen()) this.#endWith(SHUTTING_DOWN, 'shutdown');
  }

  cut(): void {
    if (!this.#res.closed) this.#res.destroy();
  }

  #isOpen(): boolean {
    return !this.#lifecycle.signal.aborted && !this.#res.writableEnded;
  }

  async #write(event: unknown): Promise<void> {
    const hasLabels = event instanceof ServerEvent;
    const data = await this.#setup.enforceSchema(hasLabels ? event.data : event);
    if (!this.#isOpen()) return;
    this.#heartbeat.refresh();
    if (this.#res.write(hasLabels ? event.textWith(data) : eventText(data))) return;
    await once(this.#res, 'drain', { signal: this.#lifecycle.signal });
    // A fast reader drains the socket at once, and other requests must still get their turn.
    await nextTurn();
  }

  #endWith(error: ApiError, cause: 'error' | 'shutdown'): void {
    const state = locals(this.#res);
    const { body } = formatError(error, state.logContext.requestId, this.#setup.errorFormat);
    state.endedBy = cause;
    this.#res.write(errorEventText(body));
    this.#res.end();
    this.#lifecycle.stop(error);
  }

  /** A generator that is waiting for something closes when that wait is over. `signal` cuts it short. */
  #closeEvents(): Promise<void> | undefined {
    clearInterval(this.#heartbeat);
    const events = this.#events;
    if (events) this.#closingEvents ??= this.#close(events);
    return this.#closingEvents;
  }

  async #close(events: AsyncIterator<unknown>): Promise<void> {
    try {
      await events.return?.();
    } catch (error) {
      this.#lifecycle.context.log.error('A handler failed to clean up after its stream', { error });
    }
  }
}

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
