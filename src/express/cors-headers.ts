import type { Response } from 'express';
import { SEALED_KEY, SEALED_REQUEST, SEALED_RESPONSE } from '../exchange/protocol.ts';
import { X_ENCRYPTED } from '../lib/http.ts';

/**
 * The request headers that an encrypted call from a web page needs, for an app that lists them.
 *
 * @example
 * import cors from 'cors';
 * import express from 'express';
 *
 * express().use(cors({ allowedHeaders: [...CORS_ALLOWED_HEADERS, 'x-tenant'] }));
 */
export const CORS_ALLOWED_HEADERS: readonly string[] = [
  'content-type',
  SEALED_KEY,
  SEALED_REQUEST,
  X_ENCRYPTED,
];

/** The response headers that a web page must be able to read, for a gateway that answers CORS itself. */
export const CORS_EXPOSED_HEADERS: readonly string[] = [
  X_ENCRYPTED,
  SEALED_RESPONSE,
  'retry-after',
];

/** Lets a page read the exchange's headers, if the app's own CORS middleware has allowed its origin. */
export function exposeHeaders(res: Response): void {
  if (res.hasHeader('access-control-allow-origin'))
    res.append('Access-Control-Expose-Headers', CORS_EXPOSED_HEADERS.join());
}
