import { z } from 'zod';

/** Any value of a parsed body, passed on untouched: `z.json()` would drop a `__proto__` key. */
export const anyJson = z
  .unknown()
  .refine((value) => value !== undefined, 'Required')
  .describe('Any JSON');
