// Text fields that refuse a value in the words of RealWorld's specification.
import { z } from 'sealwire';

const BLANK = "can't be blank";
export const INVALID = 'is invalid';

/** For a schema's `error`: why a value of the wrong type is refused. */
export const blankOrInvalid = ({ input }: { input?: unknown }): string =>
  input === undefined || input === null ? BLANK : INVALID;

export function text(maxLength: number): z.ZodString {
  return z
    .string({ error: blankOrInvalid })
    .max(maxLength, `is too long (at most ${maxLength} characters)`);
}

export function filledText(maxLength: number): z.ZodString {
  return text(maxLength).regex(/\S/, { error: BLANK, abort: true });
}
