// An event stream may be quiet for hours, and never end.
import type { RequestHandler, Response } from 'express';
import { locals } from '../../middleware/locals.ts';
import { allowSilence } from '../../middleware/stalls.ts';
import type { OpenStreams } from './OpenStreams.ts';

export { allowSilence };

export function untilClosed(res: Response): Promise<void> {
  return new Promise((resolve) => {
    if (res.closed) resolve();
    else res.once('close', resolve);
  });
}

/** Keeps an answer open until its end, or until the shutdown cuts it. */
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
