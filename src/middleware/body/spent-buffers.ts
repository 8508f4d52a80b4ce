// Each piece of an upload or download is a buffer that is used once. V8 lets 32 MB of spent buffers
// gather before it frees any, and at times twice that. So a long transfer asks
// for the quick collection of recent garbage that V8 would make later anyway.
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

/** The less, the lower the peak and the more time goes to collecting. At 8 MiB, an upload came close to 150 MB. */
const COLLECT_AFTER_BYTES = { request: 4 * 1024 ** 2, answer: 8 * 1024 ** 2 };
/** Small bodies and events are not counted: with them, V8 collects often enough by itself. */
const MIN_PIECE_BYTES = 4096;

type Collect = (options: { type: 'minor' }) => void;

let collect: Collect | undefined;
/**
 * What each request or answer has carried since the last collection. With one sum for all, many
 * transfers at once would bring collections so close together that buffers still in use would
 * outlive two. V8 takes those for long-lived, and frees them later than it would have otherwise.
 */
let carried = new WeakMap<object, number>();

/** Node gives `gc` only to a context that is made while a flag is set. The application's does not get it. */
function obtainCollect(): Collect {
  const exposed = (): Collect | undefined =>
    runInNewContext('globalThis.gc') as Collect | undefined;
  const given = exposed();
  if (given) return given;
  setFlagsFromString('--expose-gc');
  const obtained = exposed();
  setFlagsFromString('--no-expose-gc');
  // Without it, a transfer only takes more memory.
  return obtained ?? ((): void => undefined);
}

/**
 * Counts a piece of the body of `message`, and frees the spent ones when there are enough.
 * Under `serve`, the server and the encryption each count a sealed body. A collection resets both
 * counts, so it does not come twice.
 */
export function countPiece(kind: 'request' | 'answer', message: object, piece: unknown): void {
  if (!ArrayBuffer.isView(piece) || piece.byteLength < MIN_PIECE_BYTES) return;
  const bytes = (carried.get(message) ?? 0) + piece.byteLength;
  carried.set(message, bytes);
  if (bytes < COLLECT_AFTER_BYTES[kind]) return;
  carried = new WeakMap();
  collect ??= obtainCollect();
  collect({ type: 'minor' });
}
