import { z } from 'zod';
import { reasonPhrase, type ErrorBody } from './errors.ts';
import type { Log } from './Log.ts';

/** An error as the service would send it. `stack` is there only for an unexpected one in development. */
export type ErrorDetails = ErrorBody & { stack?: string | undefined };

/** An application's own form for errors. The refusals of the encryption layer keep theirs. */
export interface ErrorFormat<Schema extends z.ZodType = z.ZodType> {
  /** The body's schema, for the docs. */
  schema: Schema;
  /** Makes the body, which is sent as JSON. */
  body: (error: ErrorDetails) => z.output<Schema>;
  /** A JSON media type. Default: `application/json`. */
  contentType?: string;
  /** Other statuses for errors, by name: `{ ValidationFailed: 422 }`. */
  statuses?: Record<string, number>;
}

const standardError = z.object({
  status: z.int(),
  name: z.string().describe('A stable code'),
  message: z.string(),
  requestId: z.string(),
  fields: z.record(z.string(), z.object({ message: z.string() })).optional(),
  stack: z.string().optional().describe('Only for an unexpected error in development'),
});

export const standardErrors: ErrorFormat = { schema: standardError, body: (error) => error };

/**
 * Errors as RFC 9457 problem details. The stable `name`, `requestId` and `fields` are extension members.
 *
 * @example
 * await App.create(loadConfig(), { errorFormat: problemDetails });
 */
export const problemDetails: ErrorFormat = {
  contentType: 'application/problem+json',
  schema: standardError
    .omit({ message: true })
    .extend({ type: z.string(), title: z.string(), detail: z.string() }),
  // RFC 9457, 4.2.1: with this type, the title is the status's own phrase.
  body: ({ status, message, ...rest }) => ({
    type: 'about:blank',
    title: reasonPhrase(status),
    status,
    detail: message,
    ...rest,
  }),
};

/** The status with which an error leaves in this format. */
export function statusIn({ statuses = {} }: ErrorFormat, name: string, usual: number): number {
  return (Object.hasOwn(statuses, name) ? statuses[name] : undefined) ?? usual;
}

/**
 * Falls back to the standard body if an application's format fails, so that the caller still gets
 * an answer.
 */
export function failSafe(format: ErrorFormat, log: Log): ErrorFormat {
  return {
    ...format,
    body(details) {
      try {
        const body = format.body(details);
        if (body instanceof Promise) body.catch(() => undefined);
        if (body === undefined || body instanceof Promise)
          throw new TypeError('It must return the body, at once');
        // Throws for what JSON cannot hold.
        JSON.stringify(body);
        return body;
      } catch (error) {
        log.error('errorFormat.body failed: the error goes out in the standard form', { error });
        return details;
      }
    },
  };
}
