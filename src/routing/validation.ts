import type { Request, RequestHandler } from 'express';
import { StatusCodes } from 'http-status-codes';
import { z } from 'zod';
import { ApiError } from '../abstractions/ApiError.ts';
import { mayBeAsync, shapeOf } from '../lib/schemas.ts';
import { isForm } from '../middleware/body/body-parser.ts';
import { lifecycleOf, type RequestLifecycle } from './RequestLifecycle.ts';
import type { Route } from './route.ts';
import { arrangeFields } from './text-fields.ts';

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

interface Outcome {
  part: Part;
  input: unknown;
  result: z.ZodSafeParseResult<unknown>;
}

type Validator = (req: Request) => Outcome[] | Promise<Outcome[]>;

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
function settle(context: RequestLifecycle['context'], outcomes: Outcome[]): void {
  const problems: Problem[] = [];
  for (const { part, input, result } of outcomes) {
    const { data, error } = result;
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

function validatorFor(parts: Declared[]): Validator {
  // `safeParse` would start an async refinement, and leave its rejection to end the process.
  if (parts.some(({ schema }) => mayBeAsync(schema))) {
    return async (req) => {
      const outcomes: Outcome[] = [];
      for (const declared of parts) {
        const input = inputFor(req, declared);
        const result = await declared.schema.safeParseAsync(input);
        outcomes.push({ part: declared.part, input, result });
      }
      return outcomes;
    };
  }
  const compiled = parts.map((declared) => ({ ...declared, schema: z.compile(declared.schema) }));
  return (req) =>
    compiled.map((declared) => {
      const input = inputFor(req, declared);
      return { part: declared.part, input, result: declared.schema.safeParse(input) };
    });
}

/** Gives no step for a route that has nothing to validate. */
export function validation(route: Route): RequestHandler | undefined {
  const parts = PARTS.flatMap((part): Declared[] => {
    const schema = route[part];
    return schema ? [{ part, schema, shape: shapeOf(schema) }] : [];
  });
  if (parts.length === 0) return undefined;
  // Made on first use, so that an App with many routes starts no slower.
  let validate: Validator | undefined;

  return function validateRequest(req, res, next) {
    const lifecycle = lifecycleOf(res);
    lifecycle.run(
      () => {
        validate ??= validatorFor(parts);
        return validate(req);
      },
      (outcomes) => {
        settle(lifecycle.context, outcomes);
        next();
      },
      next,
    );
  };
}
