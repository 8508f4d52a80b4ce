import type { Server, ServerResponse } from 'node:http';
import { Server as NetServer, type Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';

/** A socket that has been quiet this long is not about to deliver a request. */
const QUIET_MS = 250;
const GOODBYE_MS = 2500;
const STALL_CHECK_MS = 1000;
/**
 * How many connections the kernel may hold until they are accepted. This is Linux's own limit. Past
 * Node's default of 511, a new connection waits a second or more to try again.
 */
export const BACKLOG = 4096;

/** Knows which sockets have a request in progress, and so can close without losing one. */
export class Connections {
  readonly #server: Server;
  readonly #responses = new Map<Socket, ServerResponse | undefined>();
  readonly #upgraded = new Set<Socket>();
  #draining = false;
  #accepted = 0;

  /** A request on whose socket nothing moves for `stallMs` is cut. */
  constructor(server: Server, stallMs: number) {
    this.#server = server;
    server.on('connection', (socket: Socket) => {
      this.#accepted++;
      socket.setTimeout(stallMs);
      this.#responses.set(socket, undefined);
      socket.once('close', () => this.#responses.delete(socket));
    });
    // `server.timeout` would make a timer for every request, though few last until the next check.
    const watch = setInterval(() => {
      for (const [socket, res] of this.#responses)
        if (res && !socket.timeout) socket.setTimeout(stallMs);
    }, STALL_CHECK_MS).unref();
    server.once('close', () => clearInterval(watch));
  }

  track(res: ServerResponse): void {
    const { socket } = res.req;
    if (this.#draining) res.setHeader('Connection', 'close');
    this.#responses.set(socket, res);
    res.on('close', () => {
      if (this.#responses.get(socket) === res) this.#responses.set(socket, undefined);
    });
  }

  /** An upgraded socket may be quiet for hours. At a shutdown, it gets a moment to say goodbye. */
  release(socket: Socket): void {
    this.#responses.delete(socket.setTimeout(0));
    this.#upgraded.add(socket);
    // Node no longer listens for its errors, and one that nothing listens for would end the process.
    socket.on('error', () => socket.destroy()).once('close', () => this.#upgraded.delete(socket));
  }

  responseOn(socket: Socket): ServerResponse | undefined {
    return this.#responses.get(socket);
  }

  /** Stops listening, and resolves once every accepted request has its answer. */
  async drain(onStoppedListening: () => void): Promise<void> {
    const paused = await this.#acceptQueued();
    // Not http's `close`, which at once resets idle sockets that may have a request on its way.
    const closed = new Promise((resolve) => NetServer.prototype.close.call(this.#server, resolve));
    for (const socket of paused) socket.resume();

    this.#draining = true;
    for (const res of this.#responses.values())
      if (res && !res.headersSent) res.setHeader('Connection', 'close');
    onStoppedListening();

    const bytesSeen = new WeakMap<Socket, number>();
    const closeQuiet = (): void => {
      for (const [socket, res] of this.#responses) {
        const bytes = socket.bytesRead + socket.bytesWritten;
        if (!res && bytesSeen.get(socket) === bytes) socket.destroy();
        bytesSeen.set(socket, bytes);
      }
    };
    closeQuiet();
    // Timers run before sockets are read, so a busy process would take its own delay for silence.
    const sweep = setInterval(() => setImmediate(closeQuiet), QUIET_MS);
    const goodbyes = setTimeout(() => {
      for (const socket of this.#upgraded) socket.destroy();
    }, GOODBYE_MS);
    await closed;
    clearTimeout(goodbyes);
    clearInterval(sweep);
    this.#server.close();
  }

  /**
   * Closing the listener resets the connections in the kernel's queue, of which Node accepts one
   * a turn. Pausing the idle sockets keeps those turns short, so that the queue runs empty.
   */
  async #acceptQueued(): Promise<Socket[]> {
    const paused: Socket[] = [];
    const most = this.#accepted + 2 * BACKLOG;
    await nextTurn();
    let seen: number;
    do {
      seen = this.#accepted;
      for (const [socket, res] of this.#responses)
        if (!res && !socket.isPaused()) paused.push(socket.pause());
      await nextTurn();
    } while (this.#accepted > seen && this.#accepted < most);
    return paused;
  }
}
