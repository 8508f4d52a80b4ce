import type { Input } from './input.ts';

const LARGE_BYTES = 32 * 2 ** 20;
const BAR_WIDTH = 30;
const CLEAR_LINE = '\r\x1b[K';

/** Draws a bar on standard error as a large file is read, if that is a terminal. */
export async function* withProgress(input: Input): AsyncIterableIterator<Uint8Array> {
  if (input.size < LARGE_BYTES || !process.stderr.isTTY) {
    yield* input;
    return;
  }
  const total = `${Math.round(input.size / 1e6)} MB`;
  let done = 0;
  let shown = 0;
  try {
    for await (const chunk of input) {
      done += chunk.length;
      const percent = Math.min(Math.floor((100 * done) / input.size), 100);
      if (percent > shown) {
        const bar = '#'.repeat((BAR_WIDTH * percent) / 100).padEnd(BAR_WIDTH, '-');
        const line = `[${bar}] ${percent}% of ${total}`;
        // A line that wrapped could not be drawn over.
        process.stderr.write(CLEAR_LINE + line.slice(-(process.stderr.columns || 80) + 1));
        shown = percent;
      }
      yield chunk;
    }
  } finally {
    if (shown > 0) process.stderr.write(CLEAR_LINE);
  }
}
