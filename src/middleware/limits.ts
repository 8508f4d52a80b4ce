// How the service turns away what is too much: from one client, or from all together.
import { ServerResponse } from 'node:http';
import type { Request, RequestHandler, Response } from 'express';
import { rateLimit, type Store } from 'express-rate-limit';
import { StatusCodes } from 'http-status-codes';
import { LRUCache } from 'lru-cache';
import { ApiError, statusError } from '../abstractions/errors.ts';
import type { ErrorFormat } from '../abstractions/ErrorFormat.ts';
import { MemoryRateLimitStore } from '../stores/rate-limits.ts';
import { clientAddress, clientKey } from './client-address.ts';
import { locals } from './locals.ts';
import { prepareError } from './prepare-error.ts';
import { sealedCallOf } from './sealed-call.ts';

/** For so long after a 429, a client's requests wait behind everyone else's. */
const OVER_LIMIT_MS = 5000;
const TOO_MANY = 'Too many requests: wait for Retry-After';

export interface Limit {
  max: number;
  windowMs: number;
}

type NewStore = (name: string | undefined, windowMs: number) => Store;

export class RateLimits {
  /** The service's own limit, which all requests but the probes count against. */
  readonly overall: RequestHandler;
  readonly #max: number;
  readonly #newStore: NewStore;
  readonly #onRefusal: () => void;
  readonly #overLimit = new LRUCache<string, true>({ max: 1000, ttl: OVER_LIMIT_MS });
  readonly #unadmitted: MemoryRateLimitStore;

  constructor(limit: Limit, newStore: NewStore, onRefusal: () => void) {
    this.#max = limit.max;
    this.#newStore = newStore;
    this.#onRefusal = onRefusal;
    this.#unadmitted = new MemoryRateLimitStore(limit.windowMs);
    this.overall = this.limiter(limit);
  }

  /** A route's own has a `name`, and so a count of its own. */
  limiter({ max, windowMs }: Limit, name?: string): RequestHandler {
    return rateLimit({
      windowMs,
      limit: max,
      store: this.#newStore(name, windowMs),
      standardHeaders: 'draft-7',
      legacyHeaders: false,
      // Its checks print to the console, about settings that the config module has checked.
      validate: false,
      keyGenerator: (_req, res) => locals(res).rateLimitKey ?? clientKey(locals(res).ip),
      handler: (req, res, next) => {
        this.#onRefusal();
        if (name === undefined) this.#overLimit.set(clientKey(locals(res).ip), true);
        sealedCallOf(req)?.decline();
        next(statusError(StatusCodes.TOO_MANY_REQUESTS, TOO_MANY));
      },
    });
  }

  /** Counts an upgrade, which has no response for the limiter to write on. Gives its refusal, if any. */
  countUpgrade(req: Request): Promise<ApiError | undefined> {
    const res = new ServerResponse(req) as Response;
    locals(res).ip = clientAddress(req);
    return new Promise((resolve) => {
      void this.overall(req, res, (refusal?: unknown) => {
        const headers = { 'Retry-After': String(res.getHeader('retry-after') ?? 1) };
        resolve(
          refusal ? statusError(StatusCodes.TOO_MANY_REQUESTS, TOO_MANY, { headers }) : undefined,
        );
      });
    });
  }

  /**
   * Counts a request that was shed, or that the tunnel refused. That uses up no allowance, since a
   * restart or an overload brings one from every client. But a sender of too many waits behind the
   * others. Otherwise a flood would keep itself from ever reaching its rate limit.
   */
  async countUnadmitted(client: string): Promise<void> {
    const { totalHits } = await this.#unadmitted.increment(client);
    if (totalHits > this.#max) this.#overLimit.set(client, true);
  }

  /** Whether the sender has just been found over the limit. */
  isOver(req: Request): boolean {
    return this.#overLimit.size > 0 && this.#overLimit.has(clientKey(clientAddress(req)));
  }
}

/** Made once, because a new error's stack would cost more than the rest of the refusal. */
const OVERLOADED = new ApiError(
  StatusCodes.SERVICE_UNAVAILABLE,
  'Overloaded',
  'The service has too much to do, and did not begin this request: wait for Retry-After',
  { headers: { 'Retry-After': '1' } },
);

const toShed = new WeakSet<ServerResponse>();

/** Marks a request that has not started yet, so that `refuseShed` answers it. */
export function shed(res: ServerResponse): void {
  toShed.add(res);
}

export const overloadOf = (res: ServerResponse): ApiError | undefined =>
  toShed.has(res) ? OVERLOADED : undefined;

/** Its place is after CORS, so that a page can read the refusal, and before anything is decrypted. */
export function refuseShed(format: ErrorFormat, onRefusal: () => void): RequestHandler {
  return function refuseIfShed(_req, res, next) {
    if (!toShed.has(res)) {
      next();
      return;
    }
    onRefusal();
    res.end(prepareError(res, OVERLOADED, format));
  };
}
