// The body of a sealed answer, once its JWE has opened.
import { join } from '../crypto/bytes.ts';
import { ChunkReader } from '../crypto/chunks.ts';
import { CryptoError } from '../crypto/errors.ts';
import { countPiece } from '../crypto/spent-buffers.ts';
import { MAX_INFLATED_BYTES } from '../exchange/answer-forms.ts';
import { invalidResponse } from './failures.ts';

export const CHANGED = 'it was changed or cut off, or belongs to another request';

type Pieces = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** Safari's streams are not async iterables. */
async function* piecesOf(
  reader: ReadableStreamDefaultReader<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
}

/** Gives the pieces that arrived together in one list, which costs less than a step for each. */
export async function* openChunks(
  response: Response,
  wire: Pieces,
  streamKey: Uint8Array,
): AsyncGenerator<Uint8Array[]> {
  try {
    const chunks = new ChunkReader(streamKey);
    for await (const data of wire) {
      countPiece(response, data);
      yield await chunks.read(data);
    }
    yield [await chunks.end()];
  } catch (error) {
    throw error instanceof CryptoError ? invalidResponse(response, CHANGED) : error;
  }
}

/**
 * Reads the wire only as fast as the caller reads the result. Unlike a TransformStream, it hands
 * over all that came before a fault, and then the fault.
 */
export function streamedBody(
  response: Response,
  open: (wire: AsyncIterable<Uint8Array>) => AsyncIterator<Uint8Array[]>,
): ReadableStream<Uint8Array> {
  if (!response.body) throw invalidResponse(response, CHANGED);
  const wire = response.body.getReader();
  const opened = open(piecesOf(wire));
  return new ReadableStream<Uint8Array>(
    {
      async pull(to) {
        try {
          for (let next = await opened.next(); !next.done; next = await opened.next()) {
            const pieces = next.value.filter((piece) => piece.length > 0);
            for (const piece of pieces) to.enqueue(piece);
            if (pieces.length > 0) return;
          }
          to.close();
        } catch (error) {
          // This frees the connection. It fails if the wire itself has failed.
          wire.cancel().catch(() => undefined);
          throw error;
        }
      },
      cancel: (reason) => wire.cancel(reason),
    },
    { highWaterMark: 0 },
  );
}

export async function wholeBody(opened: AsyncIterable<Uint8Array[]>): Promise<Uint8Array> {
  const all: Uint8Array[][] = [];
  for await (const pieces of opened) all.push(pieces);
  return join(all.flat());
}

export async function inflate(response: Response, gzipped: Uint8Array): Promise<Uint8Array> {
  const reader = new Blob([gzipped as Uint8Array<ArrayBuffer>])
    .stream()
    .pipeThrough(new DecompressionStream('gzip'))
    .getReader();
  const pieces: Uint8Array[] = [];
  let bytes = 0;
  try {
    for await (const piece of piecesOf(reader)) {
      bytes += piece.length;
      if (bytes > MAX_INFLATED_BYTES) break;
      pieces.push(piece);
    }
  } catch {
    throw invalidResponse(response, 'its gzip is damaged');
  }
  if (bytes <= MAX_INFLATED_BYTES) return join(pieces);
  await reader.cancel();
  throw invalidResponse(response, `it inflates to more than ${MAX_INFLATED_BYTES} bytes`);
}
