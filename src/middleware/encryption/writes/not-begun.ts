import type { ServerResponse } from 'node:http';
import { StatusCodes } from 'http-status-codes';
import { statusError } from '../../../abstractions/errors.ts';

const notBegun = new WeakSet<ServerResponse>();
const awaitingBody = new WeakSet<ServerResponse>();

/**
 * For a refusal that comes before the handler and whose cause is temporary, such as a rate limit. Its
 * sealed answer says so, and a client with `retries` may then send the call as a new write. The
 * status alone could not tell that: a handler can answer 429 after it has done its work.
 */
export function markNotBegun(res: ServerResponse): void {
  notBegun.add(res);
}

export const wasNotBegun = (res: ServerResponse): boolean => notBegun.has(res);

/** For the server, before it refuses a request whose body has stopped coming. */
export function giveUpOnBody(res: ServerResponse): void {
  if (awaitingBody.has(res)) markNotBegun(res);
}

/** Waits for a body that the handler needs whole. The next connection may do better than this one. */
export async function awaitBody(res: ServerResponse, arriving: Promise<Buffer>): Promise<Buffer> {
  awaitingBody.add(res);
  try {
    const body = await arriving;
    // The sender has been told that the handler will not run.
    if (wasNotBegun(res)) throw statusError(StatusCodes.REQUEST_TIMEOUT);
    return body;
  } catch (error) {
    if (res.req.destroyed) markNotBegun(res);
    throw error;
  } finally {
    awaitingBody.delete(res);
  }
}
