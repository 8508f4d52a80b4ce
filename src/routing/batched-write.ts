import { Socket } from 'node:net';
import type { Response } from 'express';

const stayCorked = (): void => undefined;
const nextMicrotask = Promise.resolve();

/**
 * Runs `send`, and holds its bytes in the socket until the other requests of the batch have made
 * their answers too. A system call between two answers would empty the processor's caches, which
 * costs about a seventh of the throughput. To the application, the answer has been sent.
 */
export function sendWithBatch(res: Response, send: () => void): void {
  const { socket } = res;
  // An adapter such as serverless-http has only a stand-in for a socket.
  if (!(socket instanceof Socket)) {
    send();
    return;
  }
  // `res.end` corks the socket, writes, and uncorks it however often it was corked before.
  socket.uncork = stayCorked;
  try {
    send();
  } finally {
    // eslint-disable-next-line @typescript-eslint/unbound-method -- It goes back to a socket.
    socket.uncork = Socket.prototype.uncork;
    void nextMicrotask.then(() => {
      while (socket.writableCorked > 0) socket.uncork();
    });
  }
}
