import { StatusCodes } from 'http-status-codes';
import { ApiError } from '../../abstractions/errors.ts';
import { jsonSyntaxFault } from '../../lib/json-syntax.ts';

/** Far below the depth at which validating or serialising a value overflows the stack. */
const MAX_DEPTH = 64;
/** Not whole strings: a pattern for those needs stack for each escape. */
const ESCAPE_QUOTE_OR_NUMBER = /\\.|"|-?\d[\d.e+-]*/gi;

/** A part of a form that is marked as JSON, and is not meant as a file. */
export class JsonText {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }

  /** For a `z.preprocess` that parses the text by itself. */
  toString(): string {
    return this.text;
  }
}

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
export function losesDigits(numeral: string): boolean {
  const number = Number(numeral);
  if (Math.abs(number) <= Number.MAX_SAFE_INTEGER) return false;
  const digits = /^[+-]?0*([1-9]\d*)(?:\.0*)?$/.exec(numeral)?.[1];
  return !Number.isFinite(number) || (digits !== undefined && digits !== String(Math.abs(number)));
}

function hasInexactNumber(text: string): boolean {
  let isInString = false;
  for (const [token] of text.matchAll(ESCAPE_QUOTE_OR_NUMBER)) {
    if (token === '"') isInString = !isInString;
    else if (!isInString && losesDigits(token)) return true;
  }
  return false;
}

/** `subject` is what the refusals call the text. */
export function parseJson(text: string, subject = 'The body'): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw invalid(`${subject} is not valid JSON: ${jsonSyntaxFault(text)}`);
  }
  if (inspect(value, 0) && hasInexactNumber(text))
    throw invalid(`${subject} has a number too large to keep exactly: send it as a string`);
  return value;
}
