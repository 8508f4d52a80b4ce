// The service cuts a socket on which nothing moves. An event stream may be quiet for hours.
import { Socket } from 'node:net';
import type { RequestHandler, Response } from 'express';
import { locals } from '../../middleware/locals.ts';
import type { OpenStreams } from './OpenStreams.ts';

/** After this much silence, the kernel begins to ask whether the peer is still there. */
const KEEP_ALIVE_MS = 60_000;

/** Lets an answer be quiet for as long as it likes. A caller who has stopped reading is still cut. */
export function allowSilence(res: Response): void {
  const { socket } = res.req;
  // An adapter such as serverless-http has no real socket.
  if (!(socket instanceof Socket)) return;
  socket.setKeepAlive(true, KEEP_ALIVE_MS);
  // With a listener here, Node leaves the decision to it.
  res.on('timeout', () => {
    if (socket.writableLength === 0) return;
    locals(res).endedBy = 'stall';
    res.destroy();
  });
}

export function untilClosed(res: Response): Promise<void> {
  return new Promise((resolve) => {
    if (res.closed) resolve();
    else res.once('close', resolve);
  });
}

/** For a handler that writes `text/event-stream` to `res` itself. */
export function keepOpen(streams: OpenStreams): RequestHandler {
  return function keepStreamOpen(_req, res, next) {
    // Not `res.end`, after which the handler's next write would be an uncaught error.
    const cut = (): void => {
      locals(res).endedBy = 'shutdown';
      res.destroy();
    };
    allowSilence(res);
    streams.add({ shutDown: cut, cut }, untilClosed(res));
    if (!res.destroyed) next();
  };
}
