import { AsyncResource } from 'node:async_hooks';
import type { ServerResponse } from 'node:http';
import { Socket } from 'node:net';

/** With this many requests waiting, their connection is not read further. */
const MAX_WAITING = 32;

const queues = new WeakMap<Socket, { waiting: number }>();

function queueOf(socket: Socket): { waiting: number } {
  const known = queues.get(socket);
  if (known) return known;
  const queue = { waiting: 0 };
  queues.set(socket, queue);
  // Node resumes the socket after each request that it has read.
  socket.on('resume', () => {
    if (queue.waiting >= MAX_WAITING) socket.pause();
  });
  return queue;
}

/** Whether an earlier request on the same connection has yet to get its whole answer. */
export function isPipelined(res: ServerResponse): boolean {
  return res.socket === null && res.req.socket instanceof Socket;
}

/**
 * Calls `start` once the earlier answers are out, and never if one of them closes the connection
 * (RFC 9112, 9.3.2 and 9.6). Node by itself runs pipelined requests at once, and side by side.
 */
export function afterEarlierAnswers(res: ServerResponse, start: () => void): void {
  const { socket } = res.req;
  const queue = queueOf(socket);
  queue.waiting++;
  if (queue.waiting === MAX_WAITING) socket.pause();
  // The event comes in the async context of the request before.
  const context = new AsyncResource('PipelinedRequest');
  // Node hands the socket to the next response only if the connection stays open.
  res.once('socket', () => {
    const wasFull = queue.waiting === MAX_WAITING;
    queue.waiting--;
    if (wasFull) socket.resume();
    // A tick later, because Node has not finished the handover yet.
    process.nextTick(() => {
      if (socket.writable && !res.writableEnded) context.runInAsyncScope(start);
    });
  });
}
