import type { z } from 'zod';
import type { ErrorBody } from './errors.ts';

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
