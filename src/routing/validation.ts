import type { RequestHandler } from 'express';
import { StatusCodes } from 'http-status-codes';
import type { z } from 'zod';
import { ApiError } from '../abstractions/ApiError.ts';
import type { Log } from '../abstractions/Log.ts';
import type { Context, Route } from './route.ts';
import { locals } from '../middleware/locals.ts';

const PARTS = ['params', 'query', 'headers', 'body'] as const;
const MAX_FIELDS = 20;
const MAX_PATH_LENGTH = 200;

type Problem = [path: string, field: { message: string }];

function describe(part: string, issue: z.core.$ZodIssue): Problem {
  // zod's message would list the unknown keys, which are the caller's text.
  const message =
    issue.code === 'unrecognized_keys'
      ? 'Has a field that this route does not take'
      : issue.message;
  return [issue.path.map(String).join('.').slice(0, MAX_PATH_LENGTH) || part, { message }];
}

/** Builds the handler's context. Values get a place of their own: Express 5 forgets writes to `req.query`. */
export function validation(route: Route, log: Log): RequestHandler {
  const schemas = PARTS.flatMap((part) => (route[part] ? [{ part, schema: route[part] }] : []));

  return async function validate(req, res, next) {
    const state = locals(res);
    const context: Record<keyof Context, unknown> = {
      params: undefined,
      query: undefined,
      headers: undefined,
      body: undefined,
      caller: state.caller,
      log,
      req,
      res,
    };
    const problems: Problem[] = [];
    for (const { part, schema } of schemas) {
      // `safeParse` would start an async refinement, and leave its rejection to end the process.
      const { data, error } = await schema.safeParseAsync(req[part]);
      context[part] = data;
      if (!error) continue;
      if (req[part] === undefined) problems.push([part, { message: 'This route needs a body' }]);
      else
        problems.push(...error.issues.slice(0, MAX_FIELDS).map((issue) => describe(part, issue)));
    }
    if (problems.length > 0) {
      throw new ApiError(StatusCodes.BAD_REQUEST, 'ValidationFailed', 'The request is not valid', {
        fields: Object.fromEntries(problems),
      });
    }
    state.context = context;
    next();
  };
}
