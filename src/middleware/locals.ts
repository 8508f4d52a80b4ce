import type { Span } from '@opentelemetry/api';
import type { Response } from 'express';
import type { ApiError } from '../abstractions/ApiError.ts';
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
  /** Whose allowance a route's own rate limit counts, if not that of the address. */
  allowance?: string;
  /** Why the answer stopped short, for the access log. */
  endedBy?: EndedBy;
  /** Set by an answer that can still tell of an error after it has begun. */
  endWithError?: (error: ApiError) => void;
}

export function locals(res: Response): Locals {
  return res.locals as Locals;
}
