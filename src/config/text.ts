/** Reads a text file by its byte order mark, and as UTF-8 if it has none. */
export { legacyHookDecode as decodeText } from '@exodus/bytes/encoding-lite.js';

/** True if `decodeText` met bytes that are not text in that encoding. */
export function isGarbled(text: string): boolean {
  return text.includes('\uFFFD') || text.includes('\0');
}
