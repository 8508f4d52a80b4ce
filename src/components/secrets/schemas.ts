import { z } from 'zod';

/** Sorts after every character that an id may have. */
export const LAST_CHARACTER = '\u{10FFFF}';
const MAX_ID_LENGTH = 256;

// PostgreSQL cannot store NUL, and neither database half a surrogate pair.
const isStorable = (text: string): boolean =>
  !/[\p{Cc}\p{Cs}]/u.test(text) && !text.includes(LAST_CHARACTER);

const text = z.string().min(1).refine(isStorable, 'Must be text without control characters');

/** Passed on untouched: `z.json()` would drop a `__proto__` key. */
export const value = z
  .unknown()
  .refine((given) => given !== undefined, 'Required')
  .describe('Any JSON');

export const id = text.max(MAX_ID_LENGTH);

export const pattern = text
  .max(MAX_ID_LENGTH + 1)
  .describe('An id, or the start of one followed by *');

/** ASCII, so that it is the same key in a header as in a body. */
export const key = z
  .string()
  .min(32)
  .max(1024)
  .regex(/^[!-~][ -~]*[!-~]$/, 'Must be printable ASCII, with no space at either end')
  .describe('Your own random key, not a password. It is never stored');

export const toCursor = (nextId: string): string => Buffer.from(nextId).toString('base64url');

export const cursor = z
  .string()
  .describe('The nextCursor of the page before')
  .transform((written, context) => {
    // Node's decoders skip what they cannot read, so a cursor is valid only if it encodes to the
    // same text again.
    const nextId = Buffer.from(written, 'base64url').toString();
    if (toCursor(nextId) === written && isStorable(nextId)) return nextId;
    context.addIssue('Must be the nextCursor of an earlier page');
    return z.NEVER;
  });

export const secret = z.object({
  id: z.string(),
  value,
  version: z.int(),
  createdAt: z.iso.datetime(),
  updatedAt: z.iso.datetime(),
});

export type OpenedSecret = z.output<typeof secret>;
