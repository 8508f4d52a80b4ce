import type { Request, RequestHandler, Response } from 'express';
import type { Caller } from '../abstractions/Caller.ts';
import type { Log } from '../abstractions/Log.ts';
import type { ErrorMakers } from './declared-errors.ts';

/** How a credential is sent, as an OpenAPI security scheme. */
export type SecurityScheme = { description?: string } & (
  | { type: 'apiKey'; in: 'header' | 'query' | 'cookie'; name: string }
  | { type: 'http'; scheme: string; bearerFormat?: string }
  | { type: 'oauth2'; flows: object }
  | { type: 'openIdConnect'; openIdConnectUrl: string }
);

/** What a guard's handler gets. The body has not been read, and nothing is validated yet. */
export interface GuardContext<ErrorName extends string = string> {
  /** Who is calling, on a route that has `auth`. */
  caller: Caller | undefined;
  /** The errors that this guard declares, to be thrown. */
  errors: ErrorMakers<ErrorName>;
  /** Aborts when the caller leaves or the route's deadline passes. */
  signal: AbortSignal;
  log: Log;
  req: Request;
  res: Response;
}

interface GuardDeclaration<ErrorName extends string, Used> {
  /** The credential that it reads, for the docs, Authorize and the Postman collection. */
  security?: SecurityScheme;
  /** Tells the docs that a request without the credential passes too. */
  optional?: boolean;
  /** The errors that it throws: `{ SignInFirst: [401, 'Sign in first'] }`. */
  errors?: Record<ErrorName, [status: number, message: string]>;
  /** What must run before it. Its handler gets what these guards give. */
  use?: Used;
}

/** A check that runs before a route's body is read, and gives `Given` to the route's handler. */
export interface Guard<Given = unknown> extends GuardDeclaration<string, readonly Step[]> {
  handler: (context: GuardContext) => unknown;
  /** Never set: it carries the type. */
  readonly given?: Given;
}

/** An entry of `use`: a guard, or ordinary Express middleware. */
export type Step = Guard | RequestHandler;

/** A `use` list, by what each of its entries gives. Middleware gives `unknown`. */
export type StepsGiving<Given> = {
  readonly [Index in keyof Given]: Guard<Given[Index]> | RequestHandler;
};

/** All that the entries give, as one type. */
export type AllOf<Given> = Given extends readonly [infer First, ...infer Rest]
  ? First & AllOf<Rest>
  : unknown;

/** A guard that returns nothing gives nothing. If it does so only at times, its fields are optional. */
type Fields<Result> = [Result] extends [object]
  ? Result
  : [Extract<Result, object>] extends [never]
    ? unknown
    : Partial<Extract<Result, object>>;

/**
 * Declares a check for the `use` list of routes. It refuses a request by throwing. What it returns
 * joins the context of the route's handler.
 *
 * @example
 * const signedIn = guard({
 *   security: { type: 'apiKey', in: 'header', name: 'x-user' },
 *   errors: { SignInFirst: [401, 'Sign in first'] },
 *   handler: ({ req, errors }) => {
 *     const user = req.get('x-user');
 *     if (!user) throw errors.SignInFirst();
 *     return { user };
 *   },
 * });
 */
export function guard<
  // eslint-disable-next-line @typescript-eslint/no-invalid-void-type -- A guard need not return.
  Result extends object | void,
  ErrorName extends string = never,
  Given extends readonly unknown[] = [],
>(
  declaration: GuardDeclaration<ErrorName, StepsGiving<Given>> & {
    handler: (context: GuardContext<ErrorName> & AllOf<Given>) => Result | Promise<Result>;
  },
): Guard<Fields<Result> & AllOf<Given>> {
  return declaration as Guard<Fields<Result> & AllOf<Given>>;
}

export const isGuard = (step: Step): step is Guard => typeof step !== 'function';

/** The steps in the order that they run: each once, and after those that it uses itself. */
export function stepsOf(use: readonly Step[] = []): Step[] {
  return [...new Set(use.flatMap((step) => (isGuard(step) ? [...stepsOf(step.use), step] : step)))];
}
