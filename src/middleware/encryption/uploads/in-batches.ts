import type { Readable } from 'node:stream';

const BATCH_BYTES = 128 * 1024;

/** Bytes of a body, or null for its end. */
export type Part = Buffer | null;

/**
 * Gives a `push` for `req` that hands `receive` the parts of one turn of the event loop together.
 * A proxy sends a body in parts of a few kilobytes, and decrypting a run of them takes less time
 * than going back and forth between the parser, the cipher and the reader for each.
 */
export function inBatches(
  req: Readable,
  receive: (parts: Part[]) => boolean,
): (part: Part) => boolean {
  const held: Part[] = [];
  let heldBytes = 0;
  let endOfTurn: NodeJS.Immediate | undefined;

  function release(): boolean {
    clearImmediate(endOfTurn);
    endOfTurn = undefined;
    heldBytes = 0;
    const parts = held.splice(0);
    return req.destroyed || receive(parts);
  }

  return function push(part) {
    held.push(part);
    heldBytes += part?.length ?? 0;
    // Only what `push` returns can pause the sender, so nothing is held for a reader that is behind.
    const isReaderBehind = req.readableLength > 0;
    if (part === null || heldBytes >= BATCH_BYTES || isReaderBehind) return release();
    endOfTurn ??= setImmediate(release);
    return true;
  };
}
