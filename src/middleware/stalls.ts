// What becomes of a connection on which nothing moves.
import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { connectionOf } from './sealed-call.ts';

/** Lets the 408 and the 503 for a slow request go out before its socket counts as stalled. */
export const STALL_MARGIN_MS = 5000;
/** After this much silence, the kernel begins to ask whether the peer is still there. */
const KEEP_ALIVE_MS = 60_000;
/**
 * The kernel holds megabytes for a reader, and tells of no progress until a third has gone. So a
 * reader gets this many times a request's time, which by default serves one that takes 3 KB a second.
 */
const READER_PATIENCE = 20;

const mayBeSilent = new WeakMap<Socket, ServerResponse>();
const stalled = new WeakSet<Socket>();

/** Lets an answer be quiet for as long as it likes. A caller who has stopped reading is still cut. */
export function allowSilence(res: ServerResponse): void {
  const socket = connectionOf(res.req)?.setKeepAlive(true, KEEP_ALIVE_MS);
  if (socket) mayBeSilent.set(socket, res);
}

export function wasStalled(res: ServerResponse): boolean {
  const socket = connectionOf(res.req);
  return socket !== undefined && stalled.has(socket);
}

/** A listener for a server's `timeout`. */
export function cutIfStalled(requestTimeoutMs: number): (socket: Socket) => void {
  const readerMs = Math.min(requestTimeoutMs * READER_PATIENCE, 2 ** 31 - 1);
  return function onTimeout(socket) {
    const waitsForReader = socket.writableLength > 0;
    if (waitsForReader && (socket.timeout ?? 0) < readerMs) socket.setTimeout(readerMs);
    else if (waitsForReader || mayBeSilent.get(socket)?.closed !== false)
      stalled.add(socket.destroy());
  };
}
