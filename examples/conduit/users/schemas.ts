import { z } from 'sealwire';
import { blankOrInvalid, filledText, INVALID, text } from '../text.ts';

const MAX_BCRYPT_BYTES = 72;

const email = filledText(254).check(z.email(INVALID));
/** It becomes part of a path, where a slash or a leading dot would lead elsewhere. */
const username = filledText(64).regex(/^[^\p{C}/.][^\p{C}/]*$/u, INVALID);
const newPassword = filledText(MAX_BCRYPT_BYTES)
  .min(8, 'is too short (at least 8 characters)')
  .regex(/^\P{Surrogate}*$/u, INVALID)
  .refine(
    (password) => Buffer.byteLength(password) <= MAX_BCRYPT_BYTES,
    `is too long (at most ${MAX_BCRYPT_BYTES} bytes)`,
  );

/** A form sends an emptied field as `''`. */
const clearable = (field: z.ZodString): z.ZodType<string | null, string | null> =>
  field.nullable().transform((value) => (value === '' ? null : value));

export const credentials = z
  .object({ email, password: filledText(1000) }, { error: blankOrInvalid })
  .meta({ id: 'LoginUser' });

export const newUser = z
  .object({ username, email, password: newPassword }, { error: blankOrInvalid })
  .meta({ id: 'NewUser' });

export const userChanges = newUser
  .extend({ bio: clearable(text(2000)), image: clearable(text(2000)) })
  .partial()
  .refine((changes) => Object.keys(changes).length > 0, 'needs at least one field')
  .meta({ id: 'UpdateUser' });

/** An answer holds these fields alone, so the password's hash cannot leave. */
const user = z
  .object({
    email: z.string(),
    token: z.string(),
    username: z.string(),
    bio: z.string().nullable(),
    image: z.string().nullable(),
  })
  .meta({ id: 'User' });

export const userResponse = z.object({ user });

export type Credentials = z.output<typeof credentials>;
export type NewUser = z.output<typeof newUser>;
export type UserChanges = z.output<typeof userChanges>;
