import { StatusCodes } from 'http-status-codes';
import { ApiError } from '../../abstractions/ApiError.ts';

/** Far below the depth at which validating or serialising a value overflows the stack. */
const MAX_DEPTH = 64;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.e+-]*/gi;

const invalid = (message: string): ApiError =>
  new ApiError(StatusCodes.BAD_REQUEST, 'InvalidBody', message);

/** Throws past `MAX_DEPTH`. True if some number is too large for every digit to have been kept. */
function inspect(value: unknown, depth: number): boolean {
  if (typeof value === 'number') return Math.abs(value) > Number.MAX_SAFE_INTEGER;
  if (typeof value !== 'object' || value === null) return false;
  if (depth === MAX_DEPTH) throw invalid(`The body is nested more than ${MAX_DEPTH} levels deep`);
  let large = false;
  for (const item of Array.isArray(value) ? value : Object.values(value))
    if (inspect(item, depth + 1)) large = true;
  return large;
}

/** A 64-bit id would be stored with other digits, and 1e999 as null. */
function losesDigits(text: string): boolean {
  for (const [token] of text.matchAll(STRING_OR_NUMBER)) {
    if (token.startsWith('"')) continue;
    const number = Number(token);
    if (!Number.isFinite(number) || (/^-?\d{16,}$/.test(token) && String(number) !== token))
      return true;
  }
  return false;
}

export function parseJson(text: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    // The parser's own message quotes the body.
    throw invalid('The body is not valid JSON');
  }
  if (inspect(value, 0) && losesDigits(text)) {
    throw invalid('The body has a number too large to keep exactly: send it as a string');
  }
  return value;
}
