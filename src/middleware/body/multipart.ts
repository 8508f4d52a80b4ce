import { isUtf8 } from 'node:buffer';
import type { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Busboy } from '@fastify/busboy';
import { format, parse } from 'content-type';
import { StatusCodes } from 'http-status-codes';
import { ApiError, statusError } from '../../abstractions/errors.ts';
import { isJsonType } from '../../lib/http.ts';
import { MAX_FIELDS } from './form.ts';
import { JsonText } from './json.ts';

/**
 * The parser finishes each write even after it has passed the limit on parts, so writes are kept
 * small.
 */
const SLICE_BYTES = 64 * 1024;
/** A list of one-byte pieces would cost a hundred times its content, so pieces are joined in batches. */
const PIECES_PER_BATCH = 256;

/** RFC 2046 allows 70. The search for a boundary can cost its length for each byte of the body. */
const MAX_BOUNDARY_LENGTH = 100;

type Value = string | JsonText | File;

interface Part {
  name: string;
  /** Without any folders that the sender put before it. */
  fileName: string | undefined;
  type: string;
  transferEncoding: string;
  batches: Buffer[];
  pieces: Buffer[];
}

const invalid = (message: string): ApiError =>
  new ApiError(StatusCodes.BAD_REQUEST, 'InvalidBody', message);
const malformed = (): ApiError =>
  invalid('The body is not valid multipart/form-data, with the boundary of its Content-Type');
const tooManyParts = (): ApiError =>
  statusError(StatusCodes.REQUEST_TOO_LONG, `A form may have at most ${MAX_FIELDS} parts`);

/** The HTML standard has browsers and `fetch` write these three characters so, and no others. */
const unescapeName = (name: string): string => name.replace(/%(?:22|0A|0D)/g, decodeURIComponent);

/** Gives nothing for the empty part that a browser sends where no file was chosen. */
function valueOf(part: Part, takesJson: boolean): Value | undefined {
  const { fileName, type, transferEncoding } = part;
  const content = [...part.batches, ...part.pieces];
  if (['base64', 'quoted-printable'].includes(transferEncoding))
    throw invalid('A part of the form has a Content-Transfer-Encoding: send its bytes as they are');

  const isFile = fileName !== undefined || type === 'application/octet-stream';
  if (!isFile || takesJson) {
    const bytes = Buffer.concat(content);
    if (!isUtf8(bytes)) throw invalid('A text field of the form is not valid UTF-8');
    const text = bytes.toString();
    const isJson = takesJson && (isFile || isJsonType(type));
    if (!isJson) return text;
    return text ? new JsonText(text.replace(/^\uFEFF/, '')) : undefined;
  }
  const name = unescapeName(fileName ?? '');
  if (/\p{Cc}/u.test(name)) throw invalid("A file's name has a control character");
  // The parser has put this in place of what it could not decode.
  if (name.includes('\uFFFD')) throw invalid("A file's name is not valid UTF-8");
  const file = new File(content as BlobPart[], name, { type });
  return file.name || file.size > 0 ? file : undefined;
}

/** A name that comes more than once gives a list, as in a query. */
function fieldsOf(parts: Part[], jsonFields: ReadonlySet<string>): Record<string, Value | Value[]> {
  const lists = new Map<string, [Value, ...Value[]]>();
  for (const part of parts) {
    const value = valueOf(part, jsonFields.has(part.name));
    if (value === undefined) continue;
    const list = lists.get(part.name);
    if (list) list.push(value);
    else lists.set(part.name, [value]);
  }
  return Object.fromEntries(
    Array.from(lists, ([name, list]) => [name, list.length === 1 ? list[0] : list]),
  );
}

async function* inSlices(body: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  for await (const piece of body)
    for (let start = 0; start < piece.length; start += SLICE_BYTES)
      yield piece.subarray(start, start + SLICE_BYTES);
}

function collect(content: Readable, part: Part): void {
  content.on('data', (piece: Buffer) => {
    part.pieces.push(piece);
    if (part.pieces.length === PIECES_PER_BATCH)
      part.batches.push(Buffer.concat(part.pieces.splice(0)));
  });
}

/**
 * The parser does no I/O, so it has emitted all its events one turn of the event loop after a
 * write. Waiting for `finish` instead would hang, because some malformed forms never cause it.
 */
async function readParts(body: Readable, contentType: string): Promise<Part[]> {
  const { type, parameters } = parse(contentType);
  const { boundary } = parameters;
  if (!boundary || boundary.length > MAX_BOUNDARY_LENGTH) throw malformed();
  const parser = new Busboy({
    headers: { 'content-type': format({ type, parameters: { boundary } }) },
    limits: { parts: MAX_FIELDS },
    // Text is taken as bytes too, because the parser would mend invalid UTF-8.
    isPartAFile: () => true,
  });
  const parts: Part[] = [];
  const outcome: { refusal?: ApiError; isFinished?: boolean } = {};
  const onError = (): void => {
    outcome.refusal ??= malformed();
  };

  parser.on('error', onError);
  parser.on('partsLimit', () => (outcome.refusal = tooManyParts()));
  parser.on('finish', () => (outcome.isFinished = true));
  parser.on('file', (name: string | undefined, content, fileName, transferEncoding, type) => {
    const part: Part = {
      name: unescapeName(name ?? ''),
      fileName,
      type,
      transferEncoding,
      batches: [],
      pieces: [],
    };
    parts.push(part);
    collect(content.on('error', onError), part);
  });

  for await (const slice of inSlices(body)) {
    parser.write(slice);
    await nextTurn();
    if (outcome.refusal) throw outcome.refusal;
  }
  parser.end();
  await nextTurn();
  const { refusal, isFinished } = outcome;
  if (refusal) throw refusal;
  if (!isFinished) throw malformed();
  return parts;
}

/** Reads `multipart/form-data` to its end. Its files are held in memory. A Blob for one of `jsonFields` is JSON. */
export async function parseMultipart(
  body: Readable,
  contentType: string,
  jsonFields: ReadonlySet<string> = new Set(),
): Promise<Record<string, Value | Value[]>> {
  const parts = await readParts(body, contentType).catch((error: unknown) => {
    body.destroy();
    throw error instanceof ApiError ? error : malformed();
  });
  return fieldsOf(parts, jsonFields);
}
