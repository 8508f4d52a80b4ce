import { isUtf8 } from 'node:buffer';
import type { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Busboy } from '@fastify/busboy';
import { StatusCodes } from 'http-status-codes';
import { ApiError } from '../../abstractions/ApiError.ts';
import { statusError } from '../../abstractions/errors.ts';
import { MAX_FIELDS } from './form.ts';

/**
 * The parser finishes each write even after it has passed the limit on parts, so writes are kept
 * small.
 */
const SLICE_BYTES = 64 * 1024;
/** A list of one-byte pieces would cost a hundred times its content, so pieces are joined in batches. */
const PIECES_PER_BATCH = 256;

type Value = string | File;

interface Part {
  name: string;
  /** Without any folders that the sender put before it. */
  fileName: string | undefined;
  type: string;
  batches: Buffer[];
  pieces: Buffer[];
}

const invalid = (message: string): ApiError =>
  new ApiError(StatusCodes.BAD_REQUEST, 'InvalidBody', message);
const malformed = (): ApiError =>
  invalid('The body is not valid multipart/form-data, with the boundary of its Content-Type');
const tooManyParts = (): ApiError =>
  statusError(StatusCodes.REQUEST_TOO_LONG, `A form may have at most ${MAX_FIELDS} parts`);

/** Gives nothing for the empty part that a browser sends where no file was chosen. */
function valueOf({ fileName, type, batches, pieces }: Part): Value | undefined {
  const content = [...batches, ...pieces];
  if (fileName === undefined && type !== 'application/octet-stream') {
    const bytes = Buffer.concat(content);
    if (!isUtf8(bytes)) throw invalid('A text field of the form is not valid UTF-8');
    return bytes.toString();
  }
  if (/\p{Cc}/u.test(fileName ?? '')) throw invalid("A file's name has a control character");
  const file = new File(content as BlobPart[], fileName ?? '', { type });
  return file.name || file.size > 0 ? file : undefined;
}

/** A name that comes more than once gives a list, as in a query. */
function fieldsOf(parts: Part[]): Record<string, Value | Value[]> {
  const lists = new Map<string, [Value, ...Value[]]>();
  for (const part of parts) {
    const value = valueOf(part);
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
  const parser = new Busboy({
    headers: { 'content-type': contentType },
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
  parser.on('file', (name: string | undefined, content, fileName, _encoding, type) => {
    const part: Part = { name: name ?? '', fileName, type, batches: [], pieces: [] };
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

/** Reads `multipart/form-data` to its end. Its files are held in memory. */
export async function parseMultipart(
  body: Readable,
  contentType: string,
): Promise<Record<string, Value | Value[]>> {
  const parts = await readParts(body, contentType).catch((error: unknown) => {
    body.destroy();
    throw error instanceof ApiError ? error : malformed();
  });
  return fieldsOf(parts);
}
