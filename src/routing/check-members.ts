// JavaScript, spreads and casts all get past the compiler, so declarations are checked at start too.
import { z } from 'zod';
import { withinEdits } from '../lib/edit-distance.ts';
import type { StartupProblems } from '../lib/StartupError.ts';

export interface Member {
  fits: (value: unknown) => boolean;
  /** Completes the sentence "… must be". */
  expected: string;
}

export function required(schema: z.ZodType, expected: string): Member {
  return { fits: (value) => schema.safeParse(value).success, expected };
}

export const optional = (schema: z.ZodType, expected: string): Member =>
  required(schema.optional(), expected);

export const aFunction = z.custom((value) => typeof value === 'function');
/** By its method, because an application may have its own copy of zod. */
export const aSchema = z.custom((value) => 'safeParseAsync' in Object(value));
export const FLAG = optional(z.boolean(), 'true or false');

function resembles(given: string, known: string): boolean {
  const bare = (name: string): string => name.toLowerCase().replace(/[^a-z]/g, '');
  return withinEdits(bare(given), bare(known), known.length > 7 ? 2 : 1);
}

/** Checks each member of `subject`, and reports those that it should not have. True if all fit. */
export function checkMembers(
  subject: object,
  members: Record<string, Member>,
  where: string,
  problems: StartupProblems,
  unknownNames: 'refuse' | 'ignore' = 'refuse',
): boolean {
  let allFit = true;
  for (const [name, { fits, expected }] of Object.entries(members)) {
    if (fits(Reflect.get(subject, name))) continue;
    problems.refuse(`${where}: ${name} must be ${expected}`);
    allFit = false;
  }

  for (const name of Object.keys(subject).filter((each) => !Object.hasOwn(members, each))) {
    const meant = Object.keys(members).find((known) => resembles(name, known));
    // `Auth: 'caller'` would leave a route open.
    if (meant) problems.refuse(`${where}: ${name} is unknown: did you mean ${meant}?`);
    else if (unknownNames === 'refuse') problems.refuse(`${where}: ${name} is unknown: remove it`);
  }
  return allFit;
}
