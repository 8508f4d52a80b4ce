// Checks what handlers return against what their routes declare.
import { types } from 'node:util';
import type { Response } from 'express';
import { z } from 'zod';
import { isBodilessStatus } from '../lib/http.ts';
import {
  coerces,
  holds,
  kindOf,
  rewriter,
  withChildren,
  withDefinition,
  type Schema,
} from '../lib/schemas.ts';
import { nameOf, type Route } from './route.ts';
import { readingText } from './values/scalars.ts';

function hasNoFields(value: unknown): boolean {
  if (Array.isArray(value)) return value.every(hasNoFields);
  return typeof value !== 'object' || value === null || value instanceof Date;
}

/** What `JSON.stringify` would send for a Date or an ObjectId. */
function asSent(value: unknown): unknown {
  const hasJson = typeof value === 'object' && value !== null && 'toJSON' in value;
  return hasJson && typeof value.toJSON === 'function' ? (value as Date).toJSON() : value;
}

/** `JSON.stringify` throws on a BigInt, and makes `{}` of a Set or Map. */
function inJsonTypes(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return String(value);
  if (types.isSet(value)) return [...value];
  return types.isMap(value) ? Object.fromEntries(value as Map<string, unknown>) : value;
}

function holdsOtherTypes(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return typeof value === 'bigint';
  if (Array.isArray(value)) return value.some(holdsOtherTypes);
  if ('toJSON' in value) return false;
  return types.isSet(value) || types.isMap(value) || Object.values(value).some(holdsOtherTypes);
}

const asJsonHoldsIt = (value: unknown): unknown =>
  holdsOtherTypes(value) ? JSON.parse(JSON.stringify(value, inJsonTypes)) : value;

/** Nothing says which fields the result of a transform may have, so it may have none. */
const TRANSFORMED = z
  .unknown()
  .refine(hasNoFields, 'A transform that gives an object needs .pipe(z.object({…})) behind it')
  .overwrite(asJsonHoldsIt)
  .optional();

/**
 * A handler returns the schema's output type, so an answer must fit the output side. No transform
 * runs in the copy: the handler's value has been through it already.
 */
const forAnswers = rewriter((schema): Schema => {
  const kind = kindOf(schema);
  if (kind === 'transform') return TRANSFORMED;
  if (['any', 'unknown', 'custom'].includes(kind)) {
    const { checks = [] } = schema._zod.def;
    return withDefinition(schema, { checks: [...checks, z.overwrite(asJsonHoldsIt)] });
  }
  const copy = coerces(schema) ? readingText(schema) : withChildren(schema, forAnswers);
  return kind === 'string' ? z.preprocess(asSent, copy) : copy;
});

interface AnswerSchema {
  schema: z.ZodType;
  isAsync: boolean;
}

/** Compiled where zod can: that checks a long answer about eight times as fast. */
function answerSchema(response: z.ZodType): AnswerSchema {
  const output = z.output(response);
  const checked = forAnswers(output) as z.ZodType;
  const schema = holds(output, 'bigint') ? z.pipe(checked, z.transform(asJsonHoldsIt)) : checked;
  try {
    return { schema: z.compile(schema, { strict: true }), isAsync: false };
  } catch (error) {
    return { schema, isAsync: error instanceof z.ZodCompileAsyncError };
  }
}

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
