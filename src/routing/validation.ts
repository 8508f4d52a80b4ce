import type { Request, RequestHandler } from 'express';
import { StatusCodes } from 'http-status-codes';
import type { z } from 'zod';
import { ApiError } from '../abstractions/ApiError.ts';
import { shapeOf } from '../lib/schemas.ts';
import { isForm } from '../middleware/body/body-parser.ts';
import type { Route } from './route.ts';
import { arrangeFields } from './text-fields.ts';
import { visitOf, type Visit } from './Visit.ts';

const PARTS = ['params', 'query', 'headers', 'body'] as const;
const MAX_FIELDS = 20;
const MAX_PATH_LENGTH = 200;

type Part = (typeof PARTS)[number];
type Problem = [path: string, field: { message: string }];

interface Declared {
  part: Part;
  schema: z.ZodType;
  shape: z.core.$ZodShape;
}

function describe(part: Part, issue: z.core.$ZodIssue): Problem {
  // zod's message would list the unknown keys, which are the caller's text.
  const message =
    issue.code === 'unrecognized_keys'
      ? 'Has a field that this route does not take'
      : issue.message;
  return [issue.path.map(String).join('.').slice(0, MAX_PATH_LENGTH) || part, { message }];
}

function inputFor(req: Request, { part, shape }: Declared): unknown {
  const input: unknown = req[part];
  const isFlatText = part === 'query' || (part === 'body' && isForm(req) && input !== undefined);
  return isFlatText ? arrangeFields(input as Record<string, unknown>, shape) : input;
}

/** The values go into the context, and not back on `req`: Express 5 forgets writes to `req.query`. */
async function validate(context: Visit['context'], parts: Declared[]): Promise<void> {
  const problems: Problem[] = [];
  for (const declared of parts) {
    const { part, schema } = declared;
    const input = inputFor(context.req, declared);
    // `safeParse` would start an async refinement, and leave its rejection to end the process.
    const { data, error } = await schema.safeParseAsync(input);
    Object.assign(context, { [part]: data });
    if (!error) continue;
    if (input === undefined) problems.push([part, { message: 'This route needs a body' }]);
    else problems.push(...error.issues.slice(0, MAX_FIELDS).map((issue) => describe(part, issue)));
  }
  if (problems.length > 0) {
    throw new ApiError(StatusCodes.BAD_REQUEST, 'ValidationFailed', 'The request is not valid', {
      fields: Object.fromEntries(problems),
    });
  }
}

/** Gives no step for a route that has nothing to validate. */
export function validation(route: Route): RequestHandler | undefined {
  const parts = PARTS.flatMap((part): Declared[] => {
    const schema = route[part];
    return schema ? [{ part, schema, shape: shapeOf(schema) }] : [];
  });
  if (parts.length === 0) return undefined;

  return function validateRequest(_req, res, next) {
    const visit = visitOf(res);
    visit.run(
      () => validate(visit.context, parts),
      () => next(),
      next,
    );
  };
}
