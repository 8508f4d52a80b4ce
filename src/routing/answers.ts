// Checks what handlers return against what their routes declare.
import type { Response } from 'express';
import { z } from 'zod';
import { isBodilessStatus } from '../lib/http.ts';
import { answerSchema, type AnswerSchema } from './values/answer-values.ts';
import { nameOf, type Route } from './route.ts';

const MAX_LISTED_PROBLEMS = 5;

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
    try {
      if (!prepared.isAsync) return settle(prepared.schema.safeParse(value));
    } catch (error) {
      // Only running some refinements tells that they are async.
      if (!(error instanceof z.core.$ZodAsyncError)) throw error;
      prepared.isAsync = true;
    }
    return prepared.schema.safeParseAsync(value).then(settle);
  };
}

export function answerCheck(route: Route): AnswerCheck {
  const enforceSchema = route.response && schemaEnforcer(route.response, route, 'response');
  return (payload, res) => {
    if (enforceSchema) return isEmptyOnPurpose(payload, res) ? undefined : enforceSchema(payload);
    if (isNothing(payload)) return undefined;
    throw new TypeError(undeclaredData(route));
  };
}
