import type { Request, Response } from 'express';
import type { z } from 'zod';
import type { Caller } from '../abstractions/Caller.ts';
import type { Log } from '../abstractions/Log.ts';

type Part = z.ZodObject | undefined;
type Schema = z.ZodType | undefined;
type Auth = 'caller' | 'internal' | undefined;
type Parsed<S> = S extends z.ZodType ? z.output<S> : undefined;
type Written<S> = S extends z.ZodType ? z.input<S> : never;
type Answer<S> = S extends z.ZodType ? z.output<S> | Promise<z.output<S>> : unknown;

export interface Declaration<P = Part, Q = Part, H = Part, B = Schema, R = Schema, A = Auth> {
  method: 'get' | 'post' | 'put' | 'patch' | 'delete';
  /** The whole path, in Express's syntax: `/v1/orders/:id`. */
  path: string;
  summary: string;
  description?: string;
  /** `caller` needs a bearer credential; `internal` also the `x-internal-authorization` header. */
  auth?: A;
  params?: P;
  query?: Q;
  /** Header names in lower case. */
  headers?: H;
  body?: B;
  /** Types and documents what the handler returns. Without it or `contentType`, the answer is 204. */
  response?: R;
  /** For a handler that writes to `res` itself. It returns `res`, or waits until it has begun. */
  contentType?: string;
  /** The usual status first, then any that the handler may set with `res.status`. */
  status?: number | [number, ...number[]];
  /** The errors that the handler throws: `{ OrderNotFound: [404, 'No such order'] }`. */
  errors?: Record<string, [status: number, message: string]>;
  /** Exempt from `APPLY_ENCRYPTION` and `REQUIRE_ENCRYPTION`. */
  plain?: boolean;
  /** Shown in the docs, and sent by the Postman collection. */
  example?: NoInfer<{
    params?: Written<P>;
    query?: Partial<Written<Q>>;
    headers?: Written<H>;
    body?: Written<B>;
    response?: Parsed<R>;
  }>;
}

/** What a handler gets: validated values, the same whichever way the request was encrypted. */
export interface Context<P = Part, Q = Part, H = Part, B = Schema, A = Auth> {
  params: Parsed<P>;
  query: Parsed<Q>;
  headers: Parsed<H>;
  body: Parsed<B>;
  caller: A extends string ? Caller : undefined;
  log: Log;
  req: Request;
  res: Response;
}

export interface Route extends Declaration {
  handler: (context: Context) => unknown;
}

/** Declares a route once: validation, handler types, OpenAPI and Postman all come from this. */
export function route<
  P extends Part = undefined,
  Q extends Part = undefined,
  H extends Part = undefined,
  B extends Schema = undefined,
  R extends Schema = undefined,
  A extends Auth = undefined,
>(
  declaration: Declaration<P, Q, H, B, R, A> & {
    handler: (context: Context<P, Q, H, B, A>) => NoInfer<Answer<R>>;
  },
): Route {
  return declaration;
}

/** The statuses that a route is declared to answer with, the usual one first. */
export function statusesOf({ status, response, contentType }: Route): [number, ...number[]] {
  return Array.isArray(status) ? status : [status ?? (response || contentType ? 200 : 204)];
}
