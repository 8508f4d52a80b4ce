import type { RequestHandler, Response } from 'express';
import { withDeadline } from '../../lib/deadline.ts';
import { locals } from '../../middleware/locals.ts';
import { allowSilence } from '../../middleware/stalls.ts';

/** How long a stream has at shutdown to send its last bytes, and its handler to clean up. */
const GRACE_MS = 1000;

export interface OpenStream {
  /** Tells the caller and the handler that the service is stopping. */
  shutDown(): void;
  /** Closes the connection, unless the answer is out. */
  cut(): void;
}

/** The event streams in progress. They may never end by themselves, so a shutdown has to end them. */
export class OpenStreams {
  readonly #streams = new Map<OpenStream, Promise<unknown>>();
  #isShuttingDown = false;

  /** Keeps `stream` until `over` resolves. */
  add(stream: OpenStream, over: Promise<unknown>): void {
    this.#streams.set(stream, over);
    void over.then(() => this.#streams.delete(stream));
    if (this.#isShuttingDown) stream.shutDown();
  }

  /** Ends every stream, and from now on each new one. */
  async shutDown(): Promise<void> {
    this.#isShuttingDown = true;
    for (const stream of this.#streams.keys()) stream.shutDown();
    try {
      await withDeadline(Promise.all(this.#streams.values()), GRACE_MS);
    } catch {
      for (const stream of this.#streams.keys()) stream.cut();
    }
  }
}

export function untilClosed(res: Response): Promise<void> {
  return new Promise((resolve) => {
    if (res.closed) resolve();
    else res.once('close', resolve);
  });
}

/** Keeps an answer open until its end, or until the shutdown cuts it. It may be quiet for hours. */
export function holdOpen(res: Response, streams: OpenStreams): void {
  // Not `res.end`, after which the handler's next write would be an uncaught error.
  const cut = (): void => {
    locals(res).endedBy = 'shutdown';
    res.destroy();
  };
  allowSilence(res);
  streams.add({ shutDown: cut, cut }, untilClosed(res));
}

/** For a handler that writes `text/event-stream` to `res` itself. */
export function keepOpen(streams: OpenStreams): RequestHandler {
  return function keepStreamOpen(_req, res, next) {
    holdOpen(res, streams);
    if (!res.destroyed) next();
  };
}
