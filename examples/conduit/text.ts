// Text fields that refuse a value in the words of RealWorld's specification.
import { z } from 'sealwire';

const BLANK = "can't be blank";
export const INVALID = 'is invalid';

export function text(maxLength: number): z.ZodString {
  return z
    .string({ error: ({ input }) => (input === undefined || input === null ? BLANK : INVALID) })
    .max(maxLength, `is too long (at most ${maxLength} characters)`);
}

export function filledText(maxLength: number): z.ZodString {
  return text(maxLength).regex(/\S/, { error: BLANK, abort: true });
}
