// Prepares a `response` schema for checking answers. A handler returns the schema's output type, so
// an answer must fit the output side.
import { z } from 'zod';
import { coerces, holds, kindOf, rewriter, withChildren, type Schema } from '../../lib/schemas.ts';
import { readingText } from './scalars.ts';

function hasNoFields(value: unknown): boolean {
  if (Array.isArray(value)) return value.every(hasNoFields);
  return typeof value !== 'object' || value === null || value instanceof Date;
}

/** Nothing says which fields the result of a transform may have, so it may have none. */
const TRANSFORMED = z
  .unknown()
  .refine(hasNoFields, 'A transform that gives an object needs .pipe(z.object({…})) behind it')
  .optional();

/** What `JSON.stringify` would send for a Date or an ObjectId. */
function asSent(value: unknown): unknown {
  const hasJson = typeof value === 'object' && value !== null && 'toJSON' in value;
  return hasJson && typeof value.toJSON === 'function' ? (value as Date).toJSON() : value;
}

/** No transform runs in the copy: the handler's value has been through it already. */
const forAnswers = rewriter((schema): Schema => {
  const kind = kindOf(schema);
  if (kind === 'transform') return TRANSFORMED;
  const copy = coerces(schema) ? readingText(schema) : withChildren(schema, forAnswers);
  return kind === 'string' ? z.preprocess(asSent, copy) : copy;
});

/** `JSON.stringify` throws on a BigInt, and the document describes one as text. */
const withBigIntsAsText = (value: unknown): unknown =>
  value === undefined
    ? value
    : JSON.parse(
        JSON.stringify(value, (_key, each: unknown) =>
          typeof each === 'bigint' ? String(each) : each,
        ),
      );

export interface AnswerSchema {
  schema: z.ZodType;
  isAsync: boolean;
}

/** Compiled where zod can: that checks a long answer about eight times as fast. */
export function answerSchema(response: z.ZodType): AnswerSchema {
  const output = z.output(response);
  const checked = forAnswers(output) as z.ZodType;
  const schema = holds(output, 'bigint')
    ? z.pipe(checked, z.transform(withBigIntsAsText))
    : checked;
  try {
    return { schema: z.compile(schema, { strict: true }), isAsync: false };
  } catch (error) {
    return { schema, isAsync: error instanceof z.ZodCompileAsyncError };
  }
}
