// Prepares a `response` schema for checking answers. A handler returns the schema's output type, so
// an answer must fit the output side.
import { types } from 'node:util';
import { z } from 'zod';
import {
  coerces,
  holds,
  kindOf,
  rewriter,
  withChildren,
  withDefinition,
  type Schema,
} from '../../lib/schemas.ts';
import { readingText } from './scalars.ts';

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

/** No transform runs in the copy: the handler's value has been through it already. */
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

export interface AnswerSchema {
  schema: z.ZodType;
  isAsync: boolean;
}

/** Compiled where zod can: that checks a long answer about eight times as fast. */
export function answerSchema(response: z.ZodType): AnswerSchema {
  const output = z.output(response);
  const checked = forAnswers(output) as z.ZodType;
  const schema = holds(output, 'bigint') ? z.pipe(checked, z.transform(asJsonHoldsIt)) : checked;
  try {
    return { schema: z.compile(schema, { strict: true }), isAsync: false };
  } catch (error) {
    return { schema, isAsync: error instanceof z.ZodCompileAsyncError };
  }
}
