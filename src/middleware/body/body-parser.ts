import { isUtf8 } from 'node:buffer';
import { parse as parseContentType } from 'content-type';
import type { Request } from 'express';
import { StatusCodes } from 'http-status-codes';
import { ApiError, statusError } from '../../abstractions/errors.ts';
import { isJsonType } from '../../lib/http.ts';
import { parseForm } from './form.ts';
import { inflate } from './inflate.ts';
import { parseJson } from './json.ts';
import { hasBody, readBody, wasRead } from './read.ts';

const FORM = 'application/x-www-form-urlencoded';
const MULTIPART = 'multipart/form-data';

/** In lower case and without parameters. Empty if the request has no `Content-Type`. */
export const mediaTypeOf = ({ headers }: Request): string =>
  parseContentType(headers['content-type'] ?? '', { parameters: false }).type;

const unsupported = (message: string): ApiError =>
  statusError(StatusCodes.UNSUPPORTED_MEDIA_TYPE, message);

function parseFormBody(text: string): unknown {
  if (/^\s*[{[]/.test(text)) {
    throw unsupported(
      'The body looks like JSON but its Content-Type is application/x-www-form-urlencoded: send application/json',
    );
  }
  return parseForm(text);
}

function parserFor(contentType = ''): (text: string) => unknown {
  const { type, parameters } = parseContentType(contentType);
  if (!/^utf-?8$/i.test(parameters.charset ?? 'utf-8'))
    throw unsupported('The charset must be UTF-8');
  if (isJsonType(type)) return parseJson;
  if (type === FORM) return parseFormBody;
  throw unsupported('Content-Type must be application/json or application/x-www-form-urlencoded');
}

export const isMultipart = (req: Request): boolean => mediaTypeOf(req) === MULTIPART;

/** URL-encoded or multipart. */
export const isForm = (req: Request): boolean => [FORM, MULTIPART].includes(mediaTypeOf(req));

function textOf(bytes: Buffer): string {
  if (!isUtf8(bytes))
    throw new ApiError(StatusCodes.BAD_REQUEST, 'InvalidBody', 'The body is not valid UTF-8');
  return bytes.toString();
}

/**
 * Reads the body and gives its bytes, or `undefined` if other middleware has read it already.
 * With `parse`, it leaves JSON or a form in `req.body`. Express's parsers mend invalid UTF-8, decode
 * UTF-7, quote the body in their errors, and wait for all of an oversized body before refusing it.
 */
export async function receiveBody(
  req: Request,
  limit: number,
  parse: boolean,
): Promise<Buffer | undefined> {
  if (hasBody(req) && wasRead(req)) return undefined;
  // An adapter such as serverless-http leaves the bytes there.
  if (parse) req.body = undefined;
  if (!hasBody(req)) return Buffer.alloc(0);

  const parser = parse && parserFor(req.headers['content-type']);
  const reading = readBody(req, limit);
  // Most bodies are here already, and each `await` is costly once async context is tracked.
  const received = reading instanceof Promise ? await reading : reading;
  if (parser) {
    const encoding = req.headers['content-encoding']?.toLowerCase() ?? 'identity';
    const text = textOf(
      encoding === 'identity' ? received : await inflate(received, encoding, limit),
    );
    // Windows tools write a BOM, which RFC 8259, 8.1 lets a parser ignore.
    if (text) req.body = parser(text.replace(/^\uFEFF/, ''));
  }
  return received;
}
