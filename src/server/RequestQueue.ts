import { AsyncResource } from 'node:async_hooks';
import type { RequestListener, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

const FIRST_BATCH_SIZE = 4;
const MAX_BATCH_SIZE = 64;
/** While connections keep coming, a batch is held back for as long as the last one took, or this. */
const MIN_ACCEPT_WINDOW_MS = 10;

interface Waiting {
  res: ServerResponse;
  arrivedAt: number;
  /** Without its own async context, each request would run in the trace of its batch's first. */
  context: AsyncResource;
}

interface Batch {
  startedAt: number;
  size: number;
}

export interface Overload {
  /** How long a request may wait for the event loop. */
  maxDelayMs: number;
  /** Told of each request that the event loop has no time for, just before that request starts. */
  onExcess: (res: ServerResponse) => void;
  /** Whether a request is to wait behind all others, as one whose sender is over its rate limit. */
  canWait: (res: ServerResponse) => boolean;
}

/**
 * Starts one batch of requests at the end of each turn of the event loop. The requests of a batch
 * pass each step side by side, while its code is in the CPU's cache, which is a third faster than
 * one at a time. Any backlog waits here, where its age is known, and not unseen in the kernel.
 */
export class RequestQueue {
  readonly #listener: RequestListener;
  readonly #overload: Overload;
  #waiting: Waiting[] = [];
  /** By connection. These are never excess: a refusal would only bring their sender back sooner. */
  readonly #setAside = new Map<Socket, Waiting>();
  #batchSize = FIRST_BATCH_SIZE;
  #isScheduled = false;
  #isBehind = false;
  #hasNewConnection = false;
  #acceptUntil = 0;
  #lastBatch: Batch | undefined;

  constructor(listener: RequestListener, overload: Overload) {
    this.#listener = listener;
    this.#overload = overload;
  }

  add(res: ServerResponse): void {
    const context = new AsyncResource('QueuedRequest');
    this.#waiting.push({ res, arrivedAt: performance.now(), context });
    this.#schedule();
  }

  /** Call this for each new connection. */
  watch(socket: Socket): void {
    this.#hasNewConnection = true;
    // Ahead of Node's own listeners: a request that started after those would never see its end.
    const startRequest = (): void => this.startRequestOn(socket);
    socket.prependOnceListener('end', startRequest).prependOnceListener('close', startRequest);
  }

  /** Starts the request that waits on this connection, if there is one. */
  startRequestOn(socket: Socket): void {
    const aside = this.#setAside.get(socket);
    this.#setAside.delete(socket);
    if (aside) this.#start(aside, false);
    const index = this.#waiting.findIndex(({ res }) => res.req.socket === socket);
    if (index === -1) return;
    for (const request of this.#waiting.splice(index, 1)) this.#start(request, this.#isBehind);
  }

  #schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    setImmediate(this.#endTurn);
  }

  readonly #endTurn = (): void => {
    const now = performance.now();
    const hadNewConnection = this.#hasNewConnection;
    this.#isScheduled = false;
    this.#hasNewConnection = false;
    if (this.#lastBatch) this.#learnFrom(this.#lastBatch, now);
    this.#lastBatch = undefined;
    if (this.#waiting.length + this.#setAside.size === 0) {
      this.#isBehind = false;
      return;
    }
    // The next turn shows how long this one's batch took.
    this.#schedule();
    // Node accepts one connection a turn, so only short turns let a burst of them in.
    if (hadNewConnection && now < this.#acceptUntil) return;
    this.#startBatch(now);
  };

  #startBatch(now: number): void {
    if (this.#waiting.length > this.#batchSize) this.#setAsideWhatCanWait();
    const batch = this.#waiting.splice(0, this.#batchSize);
    for (const [socket, request] of this.#setAside) {
      if (batch.length >= this.#batchSize) break;
      this.#setAside.delete(socket);
      batch.push(request);
    }
    this.#lastBatch = { startedAt: now, size: batch.length };

    // Once behind, it keeps no backlog until a batch has room for all. So refusals are quick.
    if (this.#waiting.length === 0) this.#isBehind = false;
    else if (this.#longestWait(now) > this.#overload.maxDelayMs) this.#isBehind = true;
    const excess = this.#isBehind ? this.#waiting.splice(0) : [];

    for (const request of excess) this.#start(request, true);
    for (const request of batch) this.#start(request, false);
  }

  #setAsideWhatCanWait(): void {
    this.#waiting = this.#waiting.filter((request) => {
      if (!this.#overload.canWait(request.res)) return true;
      this.#setAside.set(request.res.req.socket, request);
      return false;
    });
  }

  #learnFrom({ startedAt, size }: Batch, now: number): void {
    const wasFull = size === this.#batchSize;
    const turnMs = now - startedAt;
    if (wasFull || size >= FIRST_BATCH_SIZE)
      this.#acceptUntil = now + Math.max(turnMs, MIN_ACCEPT_WINDOW_MS);

    // Slow handlers get small batches, so that a probe never waits long for a turn to end.
    const { maxDelayMs } = this.#overload;
    if (turnMs > maxDelayMs) this.#batchSize = Math.ceil(this.#batchSize / 2);
    else if (wasFull && turnMs < maxDelayMs / 4)
      this.#batchSize = Math.min(this.#batchSize * 2, MAX_BATCH_SIZE);
  }

  #longestWait(now: number): number {
    return now - (this.#waiting[0]?.arrivedAt ?? now);
  }

  #start({ res, context }: Waiting, isExcess: boolean): void {
    if (isExcess) this.#overload.onExcess(res);
    context.runInAsyncScope(this.#listener, undefined, res.req, res);
  }
}
