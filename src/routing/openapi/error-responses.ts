import { z } from 'zod';
import type { Route } from '../route.ts';

type Errors = NonNullable<Route['errors']>;

export const errorSchema = z.object({
  status: z.int(),
  name: z.string().describe('A stable code'),
  message: z.string(),
  requestId: z.string(),
  fields: z.record(z.string(), z.object({ message: z.string() })).optional(),
  stack: z.string().optional().describe('Only for an unexpected error in development'),
});

const VALIDATION: Errors = { ValidationFailed: [400, 'The request is not valid'] };
const BODY: Errors = {
  InvalidBody: [400, 'The body is not valid JSON'],
  PayloadTooLarge: [413, 'The body is larger than 1048576 bytes'],
  UnsupportedMediaType: [415, 'The charset must be UTF-8'],
};
const CALLER: Errors = {
  ExternalTokenMissing: [401, 'The Authorization header is missing'],
  ExternalTokenInvalid: [401, 'Authorization must be Bearer and a valid API key or token'],
  IdentityProviderUnavailable: [503, 'The identity provider cannot be reached'],
};
const INTERNAL: Errors = {
  InternalTokenMissing: [401, 'The x-internal-authorization header is missing'],
  InternalTokenInvalid: [401, 'The x-internal-authorization header is not accepted'],
};
const GENERAL: Errors = {
  TooManyRequests: [429, 'Too many requests: wait for Retry-After'],
  InternalServerError: [500, 'Internal Server Error'],
};

function response(description: string, errors: [string, Errors[string]][]): object {
  const examples = errors.map(([name, [status, message]]): [string, object] => {
    const fields = name in VALIDATION ? { id: { message: 'Required' } } : undefined;
    const requestId = '0b0e6f0c-6a53-4b53-9d0c-3f1f3f8f5a11';
    return [name, { value: { status, name, message, requestId, fields } }];
  });
  const schema = { $ref: '#/components/schemas/Error' };
  return {
    description,
    content: { 'application/json': { schema, examples: Object.fromEntries(examples) } },
  };
}

/** The errors that a route declares, and those that follow from its declaration, by status. */
export function errorResponses(route: Route): Record<string, object> {
  const errors = Object.entries({
    ...((route.params ?? route.query ?? route.headers ?? route.body) && VALIDATION),
    ...(route.body && BODY),
    ...(route.auth === 'internal' && INTERNAL),
    ...(route.auth && CALLER),
    ...route.errors,
  });
  const responses: Record<string, object> = {
    default: response('Any other error', Object.entries(GENERAL)),
  };
  for (const [, [status]] of errors) {
    const alike = errors.filter(([, [other]]) => other === status);
    responses[status] = response(alike.map(([name]) => name).join(', '), alike);
  }
  return responses;
}
