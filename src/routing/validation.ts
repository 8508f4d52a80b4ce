import type { Request, RequestHandler } from 'express';
import { StatusCodes } from 'http-status-codes';
import { match, pathToRegexp } from 'path-to-regexp';
import { z } from 'zod';
import { ApiError } from '../abstractions/errors.ts';
import {
  isStructured,
  kindOf,
  mayBeAsync,
  membersOf,
  schemasIn,
  shapeOf,
  takesFields,
  takesLists,
} from '../lib/schemas.ts';
import { isForm } from '../middleware/body/body-parser.ts';
import { lifecycleOf, type RequestLifecycle } from './RequestLifecycle.ts';
import type { Route } from './route.ts';
import { forJson } from './values/json-values.ts';
import { CARRIED, forText, seesRawValue, takesAnyText } from './values/text-values.ts';

const PARTS = ['params', 'query', 'headers', 'body'] as const;
const MAX_FIELDS = 20;
const MAX_PATH_LENGTH = 200;
/** Each problem costs time to describe, so a body with more values is checked up to its first one. */
const MAX_VALUES_DIAGNOSED = 2000;

type Part = (typeof PARTS)[number];
type Problem = [path: string, field: { message: string }];

interface Outcome {
  part: Part;
  input: unknown;
  result: z.ZodSafeParseResult<unknown>;
}

type Validator = (req: Request) => Outcome | Promise<Outcome>;

function describe(part: Part, issue: z.core.$ZodIssue): Problem {
  // zod's message would list the unknown keys, which are the caller's text.
  const message =
    issue.code === 'unrecognized_keys'
      ? 'Has a field that this route does not take'
      : issue.message;
  const path = issue.path.filter((key) => key !== CARRIED);
  return [path.map(String).join('.').slice(0, MAX_PATH_LENGTH) || part, { message }];
}

/** What is left of `budget` after one for each value. It stops counting below zero. */
function budgetAfter(value: unknown, budget: number, isText: boolean): number {
  // A text may spell a whole list.
  if (isText && typeof value === 'string') return budget - value.split(',', budget + 1).length;
  let left = budget - 1;
  if (typeof value !== 'object' || value === null) return left;
  for (const item of Array.isArray(value) ? value : Object.values(value)) {
    if (left < 0) break;
    left = budgetAfter(item, left, isText);
  }
  return left;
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

/** A compiled schema leaves these to zod's usual parser, and then does not tell it to stop early. */
const compilesWhole = (schema: z.ZodType): boolean =>
  ![...schemasIn(schema).keys()].some(
    (each) => each instanceof z.core.$ZodXor || ['record', 'catch'].includes(kindOf(each)),
  );

function validatorFor(route: Route, part: Part, declared: z.ZodType): Validator {
  // `safeParse` would start an async refinement, and leave its rejection to end the process.
  const isAsync = mayBeAsync(declared);
  const prepare = (schema: z.core.$ZodType): z.ZodType =>
    (isAsync || !compilesWhole(declared) ? schema : z.compile(schema)) as z.ZodType;
  const inputOf = part === 'params' ? pathValues(route) : (req: Request): unknown => req[part];
  const lists = part === 'params' || part === 'headers' ? 'commas' : 'repeats';
  let jsonSchema: z.ZodType | undefined;
  let textSchema: z.ZodType | undefined;

  return (req) => {
    const input = inputOf(req);
    const isText = part !== 'body' || isForm(req);
    const schema = isText
      ? (textSchema ??= prepare(forText[lists](declared)))
      : (jsonSchema ??= prepare(forJson(declared)));
    const options: z.core.ParseContextInternal<z.core.$ZodIssue> | undefined =
      budgetAfter(input, MAX_VALUES_DIAGNOSED, isText) < 0 ? { abortEarly: true } : undefined;
    if (!isAsync) return { part, input, result: z.safeParse(schema, input, options) };
    return z.safeParseAsync(schema, input, options).then((result) => ({ part, input, result }));
  };
}

function validateAll(validators: Validator[], req: Request): Outcome[] | Promise<Outcome[]> {
  const [validate, ...others] = validators;
  if (!validate) return [];
  const outcome = validate(req);
  if (outcome instanceof Promise)
    return outcome.then(async (first) => [first, ...(await validateAll(others, req))]);
  const rest = validateAll(others, req);
  return rest instanceof Promise ? rest.then((later) => [outcome, ...later]) : [outcome, ...rest];
}

/** zod throws where the two sides of `.and()` make different values of one field. */
function asRefusal(error: unknown): unknown {
  if (!(error instanceof Error && error.message.startsWith('Unmergable intersection')))
    return error;
  const message = "A field can be read in two ways: send it as JSON, in its schema's own type";
  return new ApiError(StatusCodes.BAD_REQUEST, 'ValidationFailed', message, { cause: error });
}

/** Gives no step for a route that has nothing to validate. */
export function validation(route: Route): RequestHandler | undefined {
  if (!PARTS.some((part) => route[part])) return undefined;
  // Made on first use, so that an App with many routes starts no slower.
  let validators: Validator[] | undefined;

  return function validateRequest(req, res, next) {
    const lifecycle = lifecycleOf(res);
    lifecycle.run(
      () => {
        validators ??= PARTS.flatMap((part) => {
          const declared = route[part];
          return declared ? validatorFor(route, part, declared) : [];
        });
        return validateAll(validators, req);
      },
      (outcomes) => {
        settle(lifecycle.context, outcomes);
        next();
      },
      (error) => next(asRefusal(error)),
    );
  };
}

/** The values in a request's path, as its schema needs them. */
function pathValues({ path, params }: Route): (req: Request) => unknown {
  const shape = shapeOf(params);
  const keys = pathToRegexp(path).keys.flatMap(({ type, name }) => {
    const schema = shape[name];
    if (!schema) return [];
    const takesJson = takesFields(schema) || membersOf(schema).some(isStructured);
    return { name, schema, takesJson, isWildcard: type === 'wildcard' };
  });
  // Express gives a wildcard as a list of segments.
  const joined = keys.filter(
    ({ isWildcard, schema }) => isWildcard && !takesLists(schema) && !seesRawValue(schema),
  );
  const split = keys.filter(
    ({ isWildcard, schema }) =>
      !isWildcard && !takesAnyText(schema) && membersOf(schema).some(takesAnyText),
  );
  if (joined.length + split.length === 0) return (req) => req.params;
  const matchEncoded = match<Record<string, string>>(path.replace(/\/$/, ''), { decode: false });

  return (req) => {
    const values: Record<string, unknown> = { ...req.params };
    for (const { name } of joined) {
      const segments = values[name];
      if (Array.isArray(segments)) values[name] = segments.join('/');
    }
    // Express has decoded `a%2Cb,c`, so only the path itself tells which commas part the items.
    const encoded = matchEncoded(req.path);
    for (const { name, takesJson } of split) {
      const text = encoded ? encoded.params[name] : undefined;
      if (text && /%2C/i.test(text) && !(takesJson && /^(?:[[{]|%[57]B)/i.test(text)))
        values[name] = text.split(',').map(decodeURIComponent);
    }
    return values;
  };
}
