// Prepares a schema for a value that arrives as JSON.
import { z } from 'zod';
import {
  coerces,
  kindOf,
  rewriter,
  withChildren,
  withDefinition,
  type Schema,
} from '../../lib/schemas.ts';
import { readingText } from './scalars.ts';

const MAX_ISSUES = 20;

/** zod passes issues upwards as arguments, so very many would overflow the stack. */
const fewIssues = z.superRefine(
  (_value, { issues }) => {
    // Without the one that stops them, later refinements would get a value of the wrong type.
    const fatal = issues.splice(MAX_ISSUES).find((issue) => issue.continue !== true);
    if (fatal) issues.push(fatal);
  },
  { when: () => true },
);

/** JSON has no dates or BigInts, so those are read from text, as the document describes them. */
export const forJson = rewriter((schema): Schema => {
  const kind = kindOf(schema);
  if (coerces(schema) || kind === 'date' || kind === 'bigint') return readingText(schema);

  const copy = withChildren(schema, (child, member) => {
    const isOneOfMany =
      member === 'element' ||
      member === 'rest' ||
      (member === 'catchall' && kindOf(child) !== 'never');
    // A check that is told to stop early goes on after a failed refinement, but not after a pipe.
    return isOneOfMany ? z.pipe(forJson(child), z.unknown()) : forJson(child);
  });
  if (kind !== 'record') return copy;
  return withDefinition(copy, { checks: [fewIssues, ...(schema._zod.def.checks ?? [])] });
});
