import type { ServerResponse } from 'node:http';
import type { ApiError } from '../../../abstractions/ApiError.ts';
import { prepareError } from '../../prepare-error.ts';

const answeredInstead = new WeakSet<ServerResponse>();

/** Whether the caller was sent a status. `headersSent` alone cannot tell, since `answerInstead` resets it. */
export function wasAnswered(res: ServerResponse): boolean {
  return res.headersSent || answeredInstead.has(res);
}

/**
 * Sends `error` in the place of a handler that is still running. What the handler sends later goes
 * nowhere, as it does when a caller has left, so its own error path cannot throw.
 */
export function answerInstead(res: ServerResponse, error: ApiError): void {
  if (res.writableEnded) return;
  // Half an answer must not pass for a whole one.
  if (res.headersSent) {
    res.destroy();
    return;
  }
  if (!res.req.socket.destroyed) answeredInstead.add(res);
  res.end(prepareError(res, error));

  const ignore = (): ServerResponse => res;
  // The seal on the response already ignores `write` and `end`.
  Object.assign(res, {
    setHeader: ignore,
    setHeaders: ignore,
    appendHeader: ignore,
    removeHeader: ignore,
    writeHead: ignore,
  });
  // Otherwise Express would close the connection, which could lose the refusal.
  Object.defineProperty(res, 'headersSent', { value: false, configurable: true });
}
