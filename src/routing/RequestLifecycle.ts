import type { NextFunction, Request, Response } from 'express';
import { StatusCodes } from 'http-status-codes';
import { ApiError } from '../abstractions/errors.ts';
import type { Log } from '../abstractions/Log.ts';
import type { Pending } from '../lib/Pending.ts';
import { sealedCallOf } from '../middleware/sealed-call.ts';
import type { ErrorMakers } from './declared-errors.ts';
import type { Context } from './route.ts';

const LIFECYCLE = Symbol('sealwire.lifecycle');

/** What all requests to one route share. */
interface RouteSetup {
  errors: ErrorMakers<string>;
  log: Log;
  timeoutMs: number;
  /** For a route that writes. A shutdown waits for its work, even if its caller has left. */
  writes: Pending | undefined;
}

/** Few handlers ask for a signal, and making one is slow, so it is made when it is first read. */
const LAZY_SIGNAL = {
  enumerable: true,
  get(this: Context): AbortSignal {
    return lifecycleOf(this.res).signal;
  },
};

/** Query builders are thenables without being promises. */
function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as Partial<PromiseLike<unknown>> | null | undefined)?.then === 'function';
}

/**
 * Express goes on to later routes after a thrown `undefined` or `'route'`, which would skip a
 * guard.
 */
function asError(thrown: unknown): object {
  return thrown && typeof thrown === 'object'
    ? thrown
    : new Error('A handler failed', { cause: thrown });
}

export function lifecycleOf(res: Response): RequestLifecycle {
  return (res as Response & { [LIFECYCLE]: RequestLifecycle })[LIFECYCLE];
}

/**
 * The state of one request in one route: its handler's context, its deadline and its abort signal.
 */
export class RequestLifecycle {
  /** The route's steps fill this in. */
  readonly context: Context & Record<string, unknown>;
  readonly #writes: Pending | undefined;
  /** Tells `#writes` that the work is over, or has been given up. */
  #release: (() => void) | undefined;
  #timeLeftMs: number;
  #deadline: NodeJS.Timeout | undefined;
  #waitsForCaller = false;
  /** Why the service gave up on this request, if it has. */
  #stopped: ApiError | undefined;
  #abort: AbortController | undefined;

  static begin(
    req: Request,
    res: Response & { [LIFECYCLE]?: RequestLifecycle },
    setup: RouteSetup,
  ): void {
    res[LIFECYCLE] = new RequestLifecycle(req, res, setup);
  }

  private constructor(req: Request, res: Response, { errors, log, timeoutMs, writes }: RouteSetup) {
    const context = {
      params: undefined,
      query: undefined,
      headers: undefined,
      body: undefined,
      caller: undefined,
      errors,
      log,
      req,
      res,
    };
    this.context = Object.defineProperty(
      context,
      'signal',
      LAZY_SIGNAL,
    ) as RequestLifecycle['context'];
    this.#timeLeftMs = timeoutMs;
    this.#writes = writes;
  }

  get signal(): AbortSignal {
    if (this.#abort) return this.#abort.signal;
    const abort = new AbortController();
    this.#abort = abort;
    const { req, res } = this.context;
    const abortIfLeft = (): void => {
      if (!res.writableEnded) abort.abort(new DOMException('The caller left', 'AbortError'));
    };
    if (this.#stopped) abort.abort(this.#stopped);
    else if (res.destroyed) abortIfLeft();
    else res.once('close', abortIfLeft);
    // A sealed write keeps its inner connection, so that its answer can be kept for a retry.
    sealedCallOf(req)?.onLeave(abortIfLeft);
    return abort.signal;
  }

  /**
   * Runs the application's `work` and passes its result to `then`, or its failure to `next`.
   * Work that has to be waited for uses up the route's time: Node's own timeouts cover only the
   * time that a client takes. Once that time is up, `then` never runs.
   */
  run<T>(work: () => T | PromiseLike<T>, then: (result: T) => void, next: NextFunction): void {
    try {
      const result = work();
      if (isThenable(result)) void this.#waitFor(result, then, next);
      else then(result);
    } catch (error) {
      next(asError(error));
    }
  }

  /** Passes a failure of the application's work to `next`, unless the request has its answer already. */
  fail(error: unknown, next: NextFunction): void {
    if (this.#wasAborted(error)) {
      // No answer will come for a sealed write whose caller has left.
      if (!this.#stopped && !this.context.res.writableEnded) this.context.res.destroy();
      return;
    }
    if (!this.#stopped) next(asError(error));
    else if (this.#stopped.name === 'HandlerTimeout')
      this.context.log.error('A handler failed after its deadline', { error });
    else this.context.log.error('A handler failed after it was told to stop', { error });
  }

  /** Aborts the signal, and from now on ignores what the application's work gives. */
  stop(reason: ApiError): void {
    this.#stopped ??= reason;
    // If the work never ends, its timer would keep the whole request in memory.
    clearTimeout(this.#deadline);
    this.#abort?.abort(reason);
    this.#release?.();
  }

  /** Answers with `refusal` in the place of the application's work, which is told to stop. */
  refuse(refusal: ApiError, next: NextFunction): void {
    if (!this.#stopped && !this.context.res.writableEnded) next(refusal);
    this.stop(refusal);
  }

  /** The deadline is paused while a handler waits for its upload, and restarts with each piece. */
  waitForCaller(isWaiting: boolean): void {
    this.#waitsForCaller = isWaiting;
    if (!isWaiting) this.#deadline?.refresh();
  }

  async #waitFor<T>(
    pending: PromiseLike<T>,
    then: (result: T) => void,
    next: NextFunction,
  ): Promise<void> {
    const started = performance.now();
    const deadline = setTimeout(() => this.#timeOut(next), Math.max(this.#timeLeftMs, 1));
    this.#deadline = deadline;
    this.#writes?.add(new Promise<void>((resolve) => (this.#release = resolve)));
    const release = this.#release;
    try {
      const result = await pending;
      this.#timeLeftMs -= performance.now() - started;
      if (!this.#stopped) then(result);
    } catch (error) {
      this.fail(error, next);
    } finally {
      clearTimeout(deadline);
      release?.();
    }
  }

  #timeOut(next: NextFunction): void {
    if (this.context.res.headersSent || this.#waitsForCaller) return;
    const message = 'The request took too long, and may still be carried out';
    this.refuse(new ApiError(StatusCodes.SERVICE_UNAVAILABLE, 'HandlerTimeout', message), next);
  }

  /** Work that stops because its signal told it to has not failed. */
  #wasAborted(error: unknown): boolean {
    if (this.#stopped && error === this.#stopped) return true;
    const signal = this.#abort?.signal;
    if (!signal?.aborted) return false;
    return error === signal.reason || (error instanceof Error && error.name === 'AbortError');
  }
}
