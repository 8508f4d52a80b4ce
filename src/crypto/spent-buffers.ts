// Each piece of an upload or download is a buffer that is used once. V8 lets 32 MB of spent buffers
// gather before it frees any, and at times much more. So a long transfer asks
// for the quick collection of recent garbage that V8 would make later anyway.
import { collectRecentGarbage } from './platform/index.ts';

/** The less, the lower the peak and the more time goes to collecting. At 8 MiB, peaks reach 150 MB. */
const COLLECT_AFTER_BYTES = 4 * 1024 ** 2;
/** Small bodies and events are not counted: with them, V8 collects often enough by itself. */
const MIN_PIECE_BYTES = 4096;

/**
 * What each transfer has carried since the last collection. With one sum for all, many
 * transfers at once would bring collections so close together that buffers still in use would
 * outlive two. V8 takes those for long-lived, and frees them later than it would have otherwise.
 */
let carried = new WeakMap<object, number>();

/**
 * Counts a piece of a body, and frees the spent ones when there are enough. `transfer` is any
 * object that belongs to this body alone. Under `serve`, the server and the encryption each count
 * a sealed body. A collection resets both counts, so it does not come twice.
 */
export function countPiece(transfer: object, piece: unknown): void {
  if (!ArrayBuffer.isView(piece) || piece.byteLength < MIN_PIECE_BYTES) return;
  const bytes = (carried.get(transfer) ?? 0) + piece.byteLength;
  carried.set(transfer, bytes);
  if (bytes < COLLECT_AFTER_BYTES) return;
  carried = new WeakMap();
  collectRecentGarbage();
}
