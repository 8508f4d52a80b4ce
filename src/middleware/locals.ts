import type { Span } from '@opentelemetry/api';
import type { Response } from 'express';
import type { ApiError } from '../abstractions/errors.ts';
import type { EndedBy, LogContext } from '../lib/logger/Logger.ts';

/** What the steps of a request leave for the later ones. */
export interface Locals {
  logContext: LogContext;
  ip: string;
  span?: Span;
  /** The template of the route that matched. */
  route?: string;
  /** The methods that this path does take, when the request's is not among them. */
  allowed?: string[];
  /** What a route's own rate limit counts by, if not by the client's address. */
  rateLimitKey?: string;
  /** Whether the route lets a sealed answer be compressed. */
  compressesSealed?: boolean;
  /** Why the answer stopped short, for the access log. */
  endedBy?: EndedBy;
  /** Set by an answer that can still tell of an error after it has begun. */
  endWithError?: (error: ApiError) => void;
}

/** Not in `res.locals`, which is the application's to fill, to replace and to give to templates. */
const LOCALS = Symbol('sealwire.locals');

export function locals(res: Response & { [LOCALS]?: Partial<Locals> }): Locals {
  return (res[LOCALS] ??= {}) as Locals;
}
