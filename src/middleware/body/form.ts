import querystring, { type ParsedUrlQuery } from 'node:querystring';
import { StatusCodes } from 'http-status-codes';
import { statusError } from '../../abstractions/errors.ts';

export const MAX_FIELDS = 1000;

/** A query string or a form body. Left alone, Node drops extra fields and mends bad escapes. */
export function parseForm(text: string | null): ParsedUrlQuery {
  if (!text) return {};
  if (text.split('&', MAX_FIELDS + 1).length > MAX_FIELDS) {
    throw statusError(
      StatusCodes.BAD_REQUEST,
      `A query or form may have at most ${MAX_FIELDS} fields`,
    );
  }
  try {
    decodeURIComponent(text);
  } catch {
    throw statusError(
      StatusCodes.BAD_REQUEST,
      'The query or form is not percent-encoded UTF-8 (write % as %25)',
    );
  }
  return querystring.parse(text);
}
