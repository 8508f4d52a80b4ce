import type { Base64 } from '../crypto/platform/index.ts';

/** A multiple of 3, so that only the last slice is padded. */
const SLICE_BYTES = 3 * 8192;

/**
 * `before ‖ base64(bytes) ‖ after`, to be sent. A long text is built in a buffer, a slice at a time:
 * V8 gives each large string fresh pages, which cost more than the encryption does.
 */
export function wireText(
  bytes: Buffer,
  alphabet: Base64,
  before = '',
  after = '',
): string | Buffer {
  if (bytes.length <= SLICE_BYTES) return before + bytes.toString(alphabet) + after;
  const text = Buffer.allocUnsafe(before.length + Math.ceil(bytes.length / 3) * 4 + after.length);
  let length = text.write(before, 'latin1');
  for (let start = 0; start < bytes.length; start += SLICE_BYTES)
    length += text.write(bytes.toString(alphabet, start, start + SLICE_BYTES), length, 'latin1');
  length += text.write(after, length, 'latin1');
  return text.subarray(0, length);
}
