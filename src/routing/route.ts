import type { Readable } from 'node:stream';
import type { Request, Response } from 'express';
import type { z } from 'zod';
import type { Caller } from '../abstractions/Caller.ts';
import type { Log } from '../abstractions/Log.ts';
import type { ErrorMakers } from './declared-errors.ts';
import type { AllOf, Step, StepsGiving } from './guard.ts';
import type { ServerEvent } from './streams/server-event.ts';

type Part = z.ZodType<Record<string, unknown>> | undefined;
type Schema = z.ZodType | undefined;
type Auth = 'caller' | 'internal' | undefined;
type Parsed<S> = S extends z.ZodType ? z.output<S> : undefined;
type Written<S> = S extends z.ZodType ? z.input<S> : never;
/** What `JSON.stringify` turns into text, such as a Date or an ObjectId. */
interface HasJson {
  toJSON(): string;
}
/** A value that may have those in place of text. The depth is bounded, as a type may hold itself. */
type Sendable<Value, Depth extends unknown[] = []> = Value extends string
  ? Value | (string extends Value ? HasJson : never)
  : Depth['length'] extends 6
    ? Value
    : Value extends readonly unknown[] | Record<string, unknown>
      ? { [Key in keyof Value]: Sendable<Value[Key], [...Depth, unknown]> }
      : Value;
type Answer<Value> = Value | Promise<Value>;
type Events<Data> = AsyncIterable<Data | ServerEvent<Data>>;

/** A route's own rate limit. It applies beside the service's. */
export interface RateLimit<C = Context> {
  max: number;
  windowMs: number;
  /**
   * Gives what a valid request is counted by, such as a user's id. Without this, or if it gives
   * nothing, the client's address is used.
   */
  by?: (context: C) => Answer<string | number | undefined>;
}

/** A body that the handler reads as it arrives. */
export interface UploadDeclaration {
  /** The media types that it may have, such as `application/pdf` or `['image/*', 'video/mp4']`. */
  contentType: string | readonly string[];
  /** Bytes, or a size such as `5gb`. */
  limit: number | string;
  /** How long the sender may send nothing. Default: `REQUEST_TIMEOUT_MS`. */
  idleTimeoutMs?: number;
}

export interface Declaration<
  P = Part,
  Q = Part,
  H = Part,
  B = Schema,
  R = Schema,
  A = Auth,
  ErrorName extends string = string,
  Used = readonly Step[],
  Raw = boolean,
  E = Schema,
  U = UploadDeclaration | undefined,
> {
  method: 'get' | 'post' | 'put' | 'patch' | 'delete';
  /** The whole path, in Express's syntax: `/v1/orders/:id`. */
  path: string;
  summary: string;
  description?: string;
  /** The groups under which the docs list it. Default: the path's first name after its version. */
  tags?: readonly string[];
  /** Its name in generated clients. Default: made from the method and the path. */
  operationId?: string;
  deprecated?: boolean;
  /** `caller` needs a bearer credential; `internal` also the `x-internal-authorization` header. */
  auth?: A;
  /** With `auth`: the caller needs every one of these, or gets 403. */
  scopes?: readonly string[];
  /** Guards and ordinary Express middleware. They run in order, after `auth` and before the body is read. */
  use?: Used;
  /** In place of `BODY_LIMIT`: bytes, or a size such as `20mb`. */
  bodyLimit?: number | string;
  /** In place of `REQUEST_TIMEOUT_MS`: how long `use`, validation and the handler have, together. */
  timeoutMs?: number;
  params?: P;
  query?: Q;
  /** Header names in lower case. */
  headers?: H;
  /** JSON or a form. With a `z.file()` in it, `multipart/form-data`. */
  body?: B;
  /** In place of `body`: the handler gets `upload`, a stream of the bytes as they arrive. */
  upload?: U;
  /** The handler also gets the body's exact bytes, such as a signed webhook needs. */
  rawBody?: Raw;
  /** What the handler returns. Without this or `contentType`, the answer is 204. */
  response?: R;
  /** What the handler yields, as `async *handler`. Each value leaves at once, as a server-sent event. */
  events?: E;
  /** With `events`: after this much silence, a comment keeps the connection alive. Default: 15000. */
  heartbeatMs?: number;
  /** For a handler that writes to `res` itself. It must return `res`, or begin the answer before it returns. */
  contentType?: string;
  /** The usual status first, then any that the handler may set with `res.status`. */
  status?: number | [number, ...number[]];
  /** The errors that the handler throws: `{ OrderNotFound: [404, 'No such order'] }`. */
  errors?: Record<ErrorName, [status: number, message: string]>;
  /**
   * Sealed answers are gzipped before they are encrypted. Their size then tells of their content, so
   * this is only for answers that hold no secret beside text that others choose.
   */
  compress?: boolean;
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
export interface Context<
  Params = Parsed<Part>,
  Query = Parsed<Part>,
  Headers = Parsed<Part>,
  Body = unknown,
  Who = Caller | undefined,
  ErrorName extends string = string,
> {
  params: Params;
  query: Query;
  headers: Headers;
  body: Body;
  caller: Who;
  /** The errors that the route declares, to be thrown: `throw errors.OutOfStock()`. */
  errors: ErrorMakers<ErrorName>;
  /** Aborts when the caller leaves or the deadline passes. */
  signal: AbortSignal;
  log: Log;
  req: Request;
  res: Response;
}

/** A declared route, as `route` gives it. */
export interface Route extends Declaration {
  rateLimit?: RateLimit;
  handler: (context: Context) => unknown;
}

type ContextOf<P, Q, H, B, A, ErrorName extends string, Given, Raw, E, U> = Context<
  Parsed<P>,
  Parsed<Q>,
  Parsed<H>,
  Parsed<B>,
  A extends string ? Caller : undefined,
  ErrorName
> &
  AllOf<Given> &
  (Raw extends true ? { rawBody: Buffer } : unknown) &
  (E extends z.ZodType ? { lastEventId: string | undefined } : unknown) &
  (U extends UploadDeclaration ? { upload: Readable } : unknown);

/** What a handler has to return. */
type ResultOf<R, E> = E extends z.ZodType
  ? Answer<Events<Sendable<z.output<E>>>>
  : R extends z.ZodType
    ? Answer<Sendable<z.output<R>>>
    : unknown;

// One interface: with an intersection, a missing `summary` is reported as a fault of each schema.
interface RouteOptions<
  P,
  Q,
  H,
  B,
  R,
  A,
  ErrorName extends string,
  Given,
  Raw,
  E,
  U,
> extends Declaration<P, Q, H, B, R, A, ErrorName, StepsGiving<Given>, Raw, E, U> {
  rateLimit?: RateLimit<NoInfer<ContextOf<P, Q, H, B, A, ErrorName, Given, Raw, E, U>>>;
  // `NoInfer` around the result alone would widen the literals that a handler returns.
  handler: NoInfer<
    (context: ContextOf<P, Q, H, B, A, ErrorName, Given, Raw, E, U>) => ResultOf<R, E>
  >;
}

/**
 * Declares a route once: validation, handler types, OpenAPI and Postman all come from this.
 *
 * @example
 * route({
 *   method: 'get',
 *   path: '/v1/greetings/:name',
 *   summary: 'Greets someone',
 *   params: z.object({ name: z.string().max(40) }),
 *   response: z.object({ text: z.string() }),
 *   handler: ({ params }) => ({ text: `Hello, ${params.name}` }),
 * });
 */
export function route<
  P extends Part = undefined,
  Q extends Part = undefined,
  H extends Part = undefined,
  B extends Schema = undefined,
  R extends Schema = undefined,
  A extends Auth = undefined,
  ErrorName extends string = never,
  Given extends readonly unknown[] = [],
  Raw extends boolean = false,
  E extends Schema = undefined,
  U extends UploadDeclaration | undefined = undefined,
>(declaration: RouteOptions<P, Q, H, B, R, A, ErrorName, Given, Raw, E, U>): Route {
  return declaration as Route;
}

/** The statuses that a route is declared to answer with, the usual one first. */
export function statusesOf({
  status,
  response,
  events,
  contentType,
}: Route): [number, ...number[]] {
  if (Array.isArray(status)) return status;
  return [status ?? (response || events || contentType ? 200 : 204)];
}

/** How messages name a route: `POST /v1/orders`. */
export function nameOf({ method, path }: { method: string; path: string }): string {
  return `${method.toUpperCase()} ${path}`;
}
