// Checks what handlers return against what their routes declare.
import type { Response } from 'express';
import type { z } from 'zod';
import type { Log } from '../abstractions/Log.ts';
import { isBodilessStatus } from '../exchange/protocol.ts';
import { answerSchema, type AnswerSchema } from './answer-schema.ts';
import { nameOf, type Route } from './route.ts';

const MAX_LISTED_PROBLEMS = 5;
/** Without `strict`, a route's first answers are looked at, and after those one in this many. */
const SAMPLE_SIZE = 100;

/** Gives the payload to send, or throws. It gives a promise only if the schema is async. */
export type AnswerCheck = (payload: unknown, res: Response) => unknown;

function describeMismatch(route: Route, member: string, { issues }: z.ZodError): string {
  const problems = issues
    .slice(0, MAX_LISTED_PROBLEMS)
    .map(({ path, message }) => `${path.map(String).join('.') || 'the value'}: ${message}`);
  return `${nameOf(route)}: what the handler gave does not fit its ${member} schema (${problems.join('; ')})`;
}

function undeclaredData(route: Route): string {
  return `${nameOf(route)}: the handler returned data, but the route declares no response: add a response schema, or return nothing`;
}

const isNothing = (payload: unknown): boolean => payload === undefined || payload === null;

/** Such as the 204 of a route that otherwise answers 200. */
const isEmptyOnPurpose = (payload: unknown, { statusCode }: Response): boolean =>
  payload === undefined &&
  (isBodilessStatus(statusCode) || (statusCode >= 300 && statusCode < 400));

/** Gives a value with the fields of `declared` alone, or throws. `member` is its name in the route. */
export function schemaEnforcer(
  declared: z.ZodType,
  route: Route,
  member: string,
): (value: unknown) => unknown {
  // On first use, so that an App with many routes starts no slower.
  let prepared: AnswerSchema | undefined;
  const settle = ({ data, error }: z.ZodSafeParseResult<unknown>): unknown => {
    if (error) throw new TypeError(describeMismatch(route, member, error));
    return data;
  };
  return (value) => {
    prepared ??= answerSchema(declared);
    const { schema, isAsync } = prepared;
    return isAsync ? schema.safeParseAsync(value).then(settle) : settle(schema.safeParse(value));
  };
}

export function strictAnswers(route: Route): AnswerCheck {
  const enforceSchema = route.response && schemaEnforcer(route.response, route, 'response');
  return (payload, res) => {
    if (enforceSchema) return isEmptyOnPurpose(payload, res) ? undefined : enforceSchema(payload);
    if (isNothing(payload)) return undefined;
    throw new TypeError(undeclaredData(route));
  };
}

/** Changes no answer, and warns once of one that `strict` would change. */
export function lenientAnswers(route: Route, log: Log): AnswerCheck {
  let prepared: AnswerSchema | undefined;
  let answers = 0;
  let hasWarned = false;

  function problemWith(payload: unknown, res: Response): string | undefined {
    if (!route.response) return isNothing(payload) ? undefined : undeclaredData(route);
    prepared ??= answerSchema(route.response);
    const { schema, isAsync } = prepared;
    // An async schema may query a database, which a mere warning does not justify.
    if (isAsync || isEmptyOnPurpose(payload, res)) return undefined;
    const { data, error } = schema.safeParse(payload);
    if (error) return describeMismatch(route, 'response', error);
    return JSON.stringify(payload).length > JSON.stringify(data).length
      ? `${nameOf(route)}: the answer has fields that its response schema leaves out, and they are sent: turn strict on`
      : undefined;
  }

  return (payload, res) => {
    answers++;
    if (hasWarned || (answers > SAMPLE_SIZE && answers % SAMPLE_SIZE !== 0)) return payload;
    try {
      const problem = problemWith(payload, res);
      if (problem) log.warn(problem);
      hasWarned = problem !== undefined;
    } catch {
      // A schema that throws must not fail an answer that is sent unchecked anyway.
    }
    return payload;
  };
}
