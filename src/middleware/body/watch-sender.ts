// Node gives a request a fixed time to arrive. An upload may take hours, for as long as it keeps coming.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { StatusCodes } from 'http-status-codes';
import { statusError, type ApiError } from '../../abstractions/errors.ts';

/** How long a sender may go on after its answer. Closing at once could lose that answer. */
const LINGER_MS = 5000;
const LONGEST_CHECK_MS = 1000;

/** A sender has to deliver `bytes` within each `ms`. */
export interface Pace {
  bytes: number;
  ms: number;
}

const watched = new WeakSet<IncomingMessage>();

/** Whether `watchSender` has taken the place of Node's `requestTimeout` for this request. */
export function isWatched(req: IncomingMessage): boolean {
  return watched.has(req);
}

/** Frees a request of Node's `requestTimeout`. The caller gives it a deadline of its own. */
export function liftRequestTimeout(req: IncomingMessage): void {
  watched.add(req);
}

function tooSlow({ bytes, ms }: Pace): ApiError {
  const amount = bytes === 1 ? 'Nothing' : `Less than ${bytes} bytes`;
  return statusError(StatusCodes.REQUEST_TIMEOUT, `${amount} of the body arrived in ${ms} ms`, {
    headers: { Connection: 'close' },
  });
}

/** For a request that has its answer. */
export function discardRest(req: IncomingMessage): void {
  // A reader that still waits would keep the stream from flowing.
  req.removeAllListeners('readable').resume();
  if (req.complete) return;
  setTimeout(() => {
    if (!req.complete && !req.destroyed) req.socket.destroy();
  }, LINGER_MS).unref();
}

/** Calls `onTooSlow` if the body stops coming. It looks at the socket, so any reader may read the body. */
export function watchSender(
  req: IncomingMessage,
  res: ServerResponse,
  pace: Pace,
  onTooSlow: (refusal: ApiError) => void,
): void {
  if (watched.has(req) || res.closed) return;
  watched.add(req);
  const { socket } = req;
  const checkMs = Math.min(pace.ms / 4, LONGEST_CHECK_MS);
  let bytesSeen = socket.bytesRead;
  // Counted in checks and not by the clock, so that a busy process never blames the sender.
  let waitedMs = 0;

  const checks = setInterval(() => {
    // A paused socket is waiting for the reader.
    const isOnPace = socket.bytesRead - bytesSeen >= pace.bytes || socket.isPaused();
    if (isOnPace) bytesSeen = socket.bytesRead;
    waitedMs = isOnPace ? 0 : waitedMs + checkMs;
    if (!req.complete && waitedMs < pace.ms) return;
    clearInterval(checks);
    if (!req.complete) onTooSlow(tooSlow(pace));
  }, checkMs);

  res.once('close', () => {
    clearInterval(checks);
    // After every other listener, so that no reader gets what is discarded.
    setImmediate(discardRest, req);
  });
}
